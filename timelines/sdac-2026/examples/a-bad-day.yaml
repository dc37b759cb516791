title: A border is lost, the results are cancelled, and Europe decouples late
rulebook: sdac-2026
auction: da
delivery_day: 2026-10-25
events:
  - {at: "10:18", type: atc.published, border: SI-AT}
  - {at: "10:18", type: atc.published, border: SI-HR}
  - {at: "10:18", type: atc.published, border: SI-IT}
  - {at: "12:04", type: order_book.sent}
  - {at: "13:02", type: results.preliminary}
  - {at: "13:14", type: results.cancelled, reason: A flow exceeds its limit}
  - {at: "13:31", type: results.expected, time: "14:10"}
  - {at: "14:12", type: deadline.postponed, deadline: results, to: "14:30"}
  - {at: "15:06", type: results.published, source: isolated}
expect:
  outcome: isolated
  messages:
    - {at: "11:15", id: SDAC_UMM_02, borders: [SI-HU]}
    - {at: "11:30", id: SDAC_UMM_03, borders: [SI-HU]}
    - {at: "12:55", id: SDAC_ExC_02a}
    - {at: "13:09", id: SDAC_ExC_02b}
    - {at: "13:14", id: SDAC_ExC_07}
    - {at: "13:31", id: NOTICE_NEW_TIME}
    - {at: "13:50", id: SDAC_ExC_03b}
    - {at: "14:12", id: NOTICE_EXTENSION}
    - {at: "14:30", id: SDAC_ExC_04b, borders: [SI-AT, SI-HR, SI-IT]}
    - {at: "15:00", id: NOTICE_DELAY}
    - {at: "15:06", id: NOTICE_RESULTS}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
    - {kind: isolated, opens: "14:38", closes: "14:48"}
