# The Slovenian market on its own.
timeline: isolated

track:
  name: isolated
  title: {en: Isolated market, sl: Izoliran trg}
  follows: [coupled, bilateral]
  last_deadline: final_deadline

  entries:
    in_advance:
      source: Ruling
      results_due: 12:10
    partial:  # 12:40-13:00, results 13:10
      source: DA 4.4
      window: {opens: t, closes: t + 20}
      results_due: t + 30
    full:  # 14:00-14:20, results 14:30
      source: DA 4.6
      window: {opens: t + 10, closes: t + 30}
      results_due: t + 40
    isolate:  # 15:15-15:35, results 15:40
      source: DA 5.1 to 5.3
      window: {opens: t, closes: t + 20, not_before: call_closes}
      results_due: t + 25
    isolate_early:  # the call window leaves time enough
      source: Ruling
      results_due: 12:10

steps:
  - step: 20
    name: report_late_isolated_results
    source: MD 2.2.1(4)
    at: results_due
    if: no_final_results
    send: NOTICE_DELAY
    warns_of: final_deadline

  - step: 21
    name: give_up
    source: MD 2.2.1(5)
    from: final_deadline
    if: no_final_results
    send: NOTICE_NO_RESULTS
    do: {finish: no_results}
