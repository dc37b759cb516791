title: "13 January 2021: GME's book fails, and Slovenia clears with Italy alone"
description: >-
  A real incident, run on the nearest shipped rulebook, bsp-2021. Source: EPEX SPOT's notice of
  the steering committee's investigation, for the declaration at 12:45, the borders, and Europe's
  results at 13:54. Assumed: ATC and our book at their normal times; 14:03 for the local results,
  which came "shortly after 14:00".
rulebook: bsp-2021
auction: da
delivery_day: 2021-01-14
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "12:05", type: order_book.sent}
  - {at: "12:45", type: decoupling.declared, scope: partial}
  - {at: "13:54", type: results.published, note: those of the rest of Europe}
  - {at: "14:03", type: results.published, source: bilateral}
expect:
  outcome: bilateral
  messages:
    - {at: "12:45", id: ExC_04a, borders: [SI-AT, SI-HR], bilateral: true}
    - {at: "13:35", id: BSP_01}
    - {at: "14:03", id: NOTICE_RESULTS}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
    - {kind: bilateral, opens: "12:55", closes: "13:05"}
  shadow_auctions: [{border: SI-AT}, {border: SI-HR}]
  ignored: [{at: "13:54", type: results.published}]
