title: A bad day
description: Croatia's capacity is late, the coupled results never come, the book reopens, and Slovenia clears with Italy alone.
auction: da
delivery_day: 2021-11-17
events:
  - {at: "10:19", type: atc.published, border: SI-AT}
  - {at: "10:19", type: atc.published, border: SI-IT}
  - {at: "11:16", type: atc.published, border: SI-HR}
  - {at: "12:03", type: order_book.sent}
  - {at: "13:56", type: shadow_auction.published, border: SI-AT}
  - {at: "13:56", type: shadow_auction.published, border: SI-HR}
  - {at: "14:31", type: results.published, source: bilateral}
expect:
  outcome: bilateral
  messages:
    - {at: "11:15", id: UMM_02, borders: [SI-HR]}
    - {at: "13:00", id: UMM_01}
    - {at: "13:20", id: ExC_03b, bilateral: true}
    - {at: "13:50", id: ExC_04b, borders: [SI-AT, SI-HR], bilateral: true}
    - {at: "14:31", id: NOTICE_RESULTS}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
    - {kind: bilateral, opens: "14:00", closes: "14:20"}
