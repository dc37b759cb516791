amends: true

steps:
  - {name: cancel_in_advance, source: &carried Carried over from 2021}
  - {name: cancel_as_declared, source: *carried}
  - {name: cancel_for_missing_atc, source: *carried}
  - {name: cancel_for_missing_book, source: *carried}
  - {name: cancel_for_missing_results, source: *carried}
