title: The first intraday auction lacks the Greek border's capacity
auction: id1
delivery_day: 2021-11-17
events:
  - {at: "14:43", type: atc.published, border: SI-IT}
expect:
  outcome: no_results
  messages:
    - {at: "14:55", id: CRIDA_ExC_04b, variant: DC1}
  windows:
    - {kind: call, opens: "13:00", closes: "14:55"}
