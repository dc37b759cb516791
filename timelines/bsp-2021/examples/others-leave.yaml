title: One other exchange leaves in the morning, and a second at noon
auction: da
delivery_day: 2021-11-25
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "10:47", type: decoupling.declared, scope: elsewhere}
  - {at: "12:03", type: order_book.sent}
  - at: "12:33"
    type: decoupling.declared
    scope: elsewhere
    borders: [SI-HR]
    exchanges: [Example Exchange]
    reason: Its order book cannot be sent
  - {at: "13:18", type: results.published}
expect:
  outcome: coupled
  messages:
    - {at: "10:47", id: ExC_05a, variant: elsewhere}
    - {at: "12:33", id: ExC_03a, bilateral: true}
    - {at: "12:40", id: ExC_04a, variant: elsewhere, borders: [SI-HR]}
    - {at: "13:00", id: UMM_01}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
    - {kind: coupled, opens: "12:50", closes: "13:00"}
