title: "7 June 2019: EPEX SPOT's book fails, and Austria is lost"
description: >-
  A real incident, run on the nearest shipped rulebook, bsp-2021. Source: EPEX SPOT, "Root cause
  of the incident of 07 June 2019", for the declaration at 12:49 and the loss of SI-AT. Assumed:
  ATC and our book at their normal times; no other Slovenian border lost; results at 13:45, for
  which we have no time.
rulebook: bsp-2021
auction: da
delivery_day: 2019-06-08
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "12:05", type: order_book.sent}
  - {at: "12:49", type: decoupling.declared, scope: elsewhere, borders: [SI-AT]}
  - {at: "13:45", type: results.published}
expect:
  outcome: coupled
  messages:
    - {at: "12:49", id: ExC_04a, variant: elsewhere, borders: [SI-AT]}
    - {at: "13:00", id: UMM_01}
    - {at: "13:20", id: ExC_03b, bilateral: true}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
    - {kind: coupled, opens: "12:59", closes: "13:09"}
  shadow_auctions: [{border: SI-AT}]
