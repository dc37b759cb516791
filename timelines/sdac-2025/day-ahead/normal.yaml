# Preliminary results are now awaited too.
amends: true

procedures:
  capacity: {source: Carried over from 2021}
  order_book:
    source: Ruling
    overdue_at: {value: order_book_deadline, per: ours}  # another exchange's book decouples nothing
  results: {source: &manual "SDAC Fallback Manual 1.3, as summarised"}
  preliminary:
    source: *manual
    awaits: results.preliminary
    normal_time: preliminary_normal
    missed_if: {not: preliminary_results}
    then: backup
