title: The gate is postponed after it has closed, and that exchange then leaves
rulebook: sdac-2026
auction: da
delivery_day: 2026-11-12
events:
  - {at: "10:18", type: atc.published, region: Core}
  - {at: "10:18", type: atc.published, border: SI-IT}
  - {at: "12:01", type: order_book.sent}
  - {at: "12:03", type: deadline.postponed, deadline: gate, to: "12:15", exchanges: [Example Exchange]}
  - {at: "12:18", type: order_book.sent}
  - {at: "12:48", type: decoupling.declared, scope: elsewhere, borders: [SI-HU], exchanges: [Example Exchange]}
  - {at: "13:42", type: results.published}
expect:
  outcome: coupled
  messages:
    - {at: "12:03", id: SDAC_ExC_08}
    - {at: "12:48", id: SDAC_ExC_03a}
    - {at: "12:55", id: SDAC_ExC_02a}
    - {at: "13:00", id: SDAC_ExC_04a, variant: elsewhere, borders: [SI-HU]}
    - {at: "13:09", id: SDAC_ExC_02b}
    - {at: "13:42", id: NOTICE_RESULTS}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
    - {kind: call, opens: "12:03", closes: "12:15"}
    - {kind: coupled, opens: "13:05", closes: "13:20"}
