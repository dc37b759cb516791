title: Full decoupling is known in the morning, and then the link with Italy is slow
auction: da
delivery_day: 2021-11-23
events:
  - {at: "09:35", type: decoupling.risk, scope: full}
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "10:26", type: decoupling.declared, scope: full}
  - {at: "15:38", type: results.published, source: isolated}
expect:
  outcome: isolated
  messages:
    - {at: "10:00", id: ExC_03b, variant: advance, bilateral: true}
    - {at: "10:30", id: ExC_05b, borders: [SI-AT, SI-HR], bilateral: true}
    - {at: "12:30", id: BSP_01}
    - {at: "15:15", id: BSP_02, borders: [SI-IT]}
    - {at: "15:38", id: NOTICE_RESULTS}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
    - {kind: isolated, opens: "15:15", closes: "15:35"}
