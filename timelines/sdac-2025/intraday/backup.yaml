amends: true

steps:
  - {name: warn_of_missing_book, source: Carried over from 2021}
