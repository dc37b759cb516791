title: A risk is withdrawn, and a central counterparty costs one border
rulebook: sdac-2026
auction: da
delivery_day: 2026-11-19
events:
  - {at: "10:06", type: decoupling.risk, scope: full}
  - {at: "10:18", type: atc.published, region: Core}
  - {at: "10:18", type: atc.published, border: SI-IT}
  - {at: "10:24", type: decoupling.withdrawn}
  - {at: "11:08", type: ccp.failed, ccp: HR}
  - {at: "12:04", type: order_book.sent}
  - {at: "12:53", type: results.preliminary}
  - {at: "13:03", type: results.published}
expect:
  outcome: coupled
  messages:
    - {at: "10:06", id: SDAC_ExC_03b, variant: advance}
    - {at: "10:24", id: NOTICE_ALL_CLEAR}
    - {at: "11:15", id: SDAC_UMM_02a, borders: [SI-HR]}
    - {at: "11:30", id: SDAC_UMM_03a, borders: [SI-HR]}
    - {at: "13:03", id: NOTICE_RESULTS}
