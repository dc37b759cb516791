title: No coupled results, and full decoupling needs your approval
description: The committee confirms at 13:46. Approve ExC_04b so that it goes out on time.
auction: da
delivery_day: 2021-12-01
approval: [ExC_04b]
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "12:04", type: order_book.sent}
  - {at: "13:46", type: decoupling.declared, scope: full}
  - {at: "13:47", type: desk.approved, message: ExC_04b, reason: The committee has decided}
  - {at: "14:45", type: results.published, source: bilateral}
expect: {outcome: bilateral}
