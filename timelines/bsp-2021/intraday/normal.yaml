# The normal timeline of an intraday auction (ID 4.1). There is one track: decoupling means that
# the auction has no results, with no reopening and no shadow auction (MD 2.2.2).
timeline: normal

track:
  name: coupled
  title: {en: Market coupling, sl: Spajanje trgov}
  last_deadline: results_deadline

procedures:
  capacity:
    source: ID 4.2
    awaits: atc.published
    normal_time: atc_normal
    missed_if: atc_missing
    then: backup

  order_book:
    source: ID 4.3; the time is a ruling
    awaits: order_book.sent
    normal_time: order_book_normal
    missed_if: book_missing
    then: backup

  results:
    source: ID 4.4
    awaits: results.published
    normal_time: results_normal
    then: backup
