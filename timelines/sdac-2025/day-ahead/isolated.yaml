amends: true

track:
  follows: coupled
  entries:
    partial: {source: &fitted "Carried over from 2021, and fitted"}
    full:  # 14:28-14:38, results 14:50
      source: The Core region's local auctions
      window: {value: {opens: t + 8, closes: t + 18}, per: core}
      results_due: {value: t + 30, per: core}
    isolate: null
    isolate_early: null

steps:
  - {name: report_late_isolated_results, source: *fitted}
  - {name: give_up, source: Carried over from 2021}
