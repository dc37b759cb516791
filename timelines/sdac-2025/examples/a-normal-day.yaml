title: A normal day
rulebook: sdac-2025
auction: da
delivery_day: 2025-11-19
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-HU}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "12:05", type: order_book.sent}
  - {at: "12:55", type: results.preliminary}
  - {at: "13:05", type: results.published}
expect: {outcome: coupled, messages: [], alerts: []}
