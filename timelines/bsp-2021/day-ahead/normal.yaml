# The normal timeline (DA 4.1). Every procedure starts here, and a day that stays here is silent.
timeline: normal

track:
  name: coupled
  title: {en: Market coupling, sl: Spajanje trgov}
  last_deadline: results_deadline

# The three procedures of DA 2(3). One that misses its normal time moves on.
procedures:
  capacity:
    source: DA 4.1(1)a
    awaits: atc.published
    normal_time: atc_normal
    missed_if: atc_missing
    then: backup

  order_book:
    source: DA 4.4; the time is a ruling
    awaits: order_book.sent
    normal_time: order_book_normal
    missed_if: book_missing
    then: backup

  results:
    source: DA 4.1(1)c
    awaits: results.published
    normal_time: results_normal
    then: backup
