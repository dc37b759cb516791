# The backup timeline of an intraday auction: a book is late, and the market is warned.
timeline: backup
follows: normal

steps:
  # Ruling: a book that comes by the deadline saves the auction.
  - step: 4
    name: warn_of_missing_book
    source: ID 3.1
    procedure: order_book
    at: order_book_warning
    if: book_missing
    send: CRIDA_ExC_04a
    carries: {parties: missing_books}
    warns_of: order_book_deadline
