title: Hungary is lost, the results never come, and Slovenia clears alone
rulebook: sdac-2025
auction: da
delivery_day: 2025-11-20
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "11:20", type: ccp.failed, ccp: HR}
  - {at: "12:05", type: order_book.sent}
  - {at: "14:55", type: results.published, source: isolated}
expect:
  outcome: isolated
  messages:
    - {at: "11:15", id: SDAC_UMM_02, borders: [SI-HU]}
    - {at: "11:20", id: SDAC_UMM_02a, borders: [SI-HR]}
    - {at: "11:30", id: SDAC_UMM_03, borders: [SI-HU]}
    - {at: "11:30", id: SDAC_UMM_03a, borders: [SI-HR]}
    - {at: "12:55", id: SDAC_ExC_02}
    - {at: "13:09", id: SDAC_UMM_01}
    - {at: "13:50", id: SDAC_ExC_03b}
    - {at: "14:20", id: SDAC_ExC_04b, borders: [SI-AT, SI-IT]}
    - {at: "14:50", id: NOTICE_DELAY}
    - {at: "14:55", id: NOTICE_RESULTS}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
    - {kind: isolated, opens: "14:28", closes: "14:38"}
