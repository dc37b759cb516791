title: Everything comes on time, and nothing is sent
rulebook: sdac-2026
auction: da
delivery_day: 2026-11-04
events:
  - {at: "10:18", type: atc.published, region: Core}
  - {at: "10:18", type: atc.published, border: SI-IT}
  - {at: "12:04", type: order_book.sent}
  - {at: "12:53", type: results.preliminary}
  - {at: "13:03", type: results.published}
expect:
  outcome: coupled
  messages: []
