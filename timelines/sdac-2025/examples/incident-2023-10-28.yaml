title: "28 October 2023: a 25-hour day breaks HEnEx's order validation"
description: >-
  A real incident, run on the nearest shipped rulebook, sdac-2025, which is two years younger.
  Source: IBEX's notice of 2023-10-31, for the cause and the results at 14:05. Assumed: ATC and
  our book at their normal times; no preliminary results; no declaration, since we have no time
  for one.
rulebook: sdac-2025
auction: da
delivery_day: 2023-10-29
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-HU}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "12:05", type: order_book.sent}
  - {at: "14:05", type: results.published}
expect:
  outcome: coupled
  messages:
    - {at: "12:55", id: SDAC_ExC_02}
    - {at: "13:09", id: SDAC_UMM_01}
    - {at: "13:50", id: SDAC_ExC_03b}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
