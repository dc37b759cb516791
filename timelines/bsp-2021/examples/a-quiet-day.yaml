title: A quiet day
auction: da
delivery_day: 2021-11-16
events:
  - {at: "10:18", type: atc.published, border: SI-AT}
  - {at: "10:18", type: atc.published, border: SI-HR}
  - {at: "10:18", type: atc.published, border: SI-IT}
  - {at: "12:04", type: order_book.sent}
  - {at: "12:44", type: results.preliminary}
  - {at: "12:55", type: results.published}
expect: {outcome: coupled, messages: [], alerts: []}
