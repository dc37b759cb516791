title: The first intraday auction is called off before its book opens
auction: id1
delivery_day: 2021-11-18
events:
  - {at: "12:20", type: decoupling.declared, scope: full}
expect:
  outcome: no_results
  messages:
    - {at: "12:20", id: CRIDA_ExC_05b}
  windows: []
