title: "4 February 2020: Nord Pool's book fails, and results come at 13:55"
description: >-
  A real incident, run on the nearest shipped rulebook, bsp-2021. Source: IBEX's notice of
  2020-02-07, for the declaration at 12:43, and results at 13:55 with no full decoupling. Assumed:
  ATC and our book at their normal times; a postponement, without which we would have decoupled
  falsely at 13:50.
rulebook: bsp-2021
auction: da
delivery_day: 2020-02-05
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "12:05", type: order_book.sent}
  - {at: "12:43", type: decoupling.declared, scope: elsewhere}
  - {at: "13:44", type: deadline.postponed, deadline: results, to: "14:05"}
  - {at: "13:55", type: results.published}
expect:
  outcome: coupled
  messages:
    - {at: "12:43", id: ExC_04a, variant: elsewhere}
    - {at: "13:00", id: UMM_01}
    - {at: "13:20", id: ExC_03b, bilateral: true}
    - {at: "13:44", id: NOTICE_EXTENSION}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
    - {kind: coupled, opens: "12:53", closes: "13:03"}
