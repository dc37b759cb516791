title: Our book is stuck, and the isolated auction fails too
auction: da
delivery_day: 2021-11-19
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-IT}
expect:
  outcome: no_results
  messages:
    - {at: "12:20", id: ExC_03a}
    - {at: "12:40", id: ExC_04a, borders: [SI-AT, SI-HR, SI-IT]}
    - {at: "13:10", id: NOTICE_DELAY}
    - {at: "15:40", id: NOTICE_NO_RESULTS}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
    - {kind: isolated, opens: "12:40", closes: "13:00"}
