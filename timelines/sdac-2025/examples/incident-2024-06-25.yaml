title: "25 June 2024: EPEX SPOT's book fails, and no Core border is lost"
description: >-
  A real incident, run on the nearest shipped rulebook, sdac-2025, which is a year younger.
  Source: IBEX's notice of 2024-07-01, for the declaration at 13:05 and the results at 14:09.
  Assumed: ATC and our book at their normal times; no preliminary results; no risk reported to us
  beforehand.
rulebook: sdac-2025
auction: da
delivery_day: 2024-06-26
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-HU}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "12:05", type: order_book.sent}
  - {at: "13:05", type: decoupling.declared, scope: elsewhere}
  - {at: "14:09", type: results.published}
expect:
  outcome: coupled
  messages:
    - {at: "12:55", id: SDAC_ExC_02}
    - {at: "13:05", id: SDAC_ExC_04a, variant: elsewhere}
    - {at: "13:09", id: SDAC_UMM_01}
    - {at: "13:50", id: SDAC_ExC_03b}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
    - {kind: coupled, opens: "13:10", closes: "13:25"}
