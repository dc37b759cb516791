# Slovenia coupled with Italy alone (DA 5).
timeline: bilateral

track:
  name: bilateral
  title: {en: Bilateral coupling with Italy, sl: Dvostransko spajanje z Italijo}
  follows: coupled
  keeps: [SI-IT]
  last_deadline: bilateral_deadline  # a leave whose results would be due later goes to isolated

  # Ruling: the originals give this timetable and the isolated one for the same triggers, and no
  # way to choose. Leaving comes here when all of these hold.
  possible_if:
    - coupled: SI-IT
    - not: {declared_borders: SI-IT}
    - not: {link: unavailable}
    - any: [before: call_closes, not: book_missing, link: available]
    - any: [before: atc_deadline, has_atc: SI-IT]

  entries:
    in_advance:
      source: DA 5.3
      results_due: 12:30
    partial:  # 12:50-13:00, results 13:30
      source: DA 5.1
      window: {opens: t + 10, closes: t + 20}
      results_due: t + 50
    full:  # 14:00-14:20, results 14:50
      source: DA 5.2
      window: {opens: t + 10, closes: t + 30}
      results_due: t + 60

# Isolating starts no shadow auction (DA 5(1)).
steps:
  - step: 17
    name: isolate_for_lost_link
    source: MD 2.2.1(2)
    if:
      any: [not: {coupled: SI-IT}, link: unavailable]
    send: BSP_02
    leave:
      - {if: {t_before: reopening_needed}, then: isolate_early}
      - {then: isolate}
    carries: {borders: [SI-IT]}

  - step: 18
    name: report_late_bilateral_results
    source: DA 5.1 to 5.3
    at: results_due
    if: no_final_results
    send: BSP_01
    warns_of: bilateral_deadline

  - step: 19
    name: isolate_for_missing_results
    source: DA 5.1 to 5.3
    at: bilateral_deadline
    if: no_final_results
    send: BSP_02
    leave: isolate
    carries: {borders: [SI-IT]}
