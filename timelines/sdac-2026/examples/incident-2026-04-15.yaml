title: "15 April 2026: IDA1 is cancelled just after its gate"
description: >-
  A real incident, run on sdac-2026. Source: the time stamp of Nord Pool's message, second-hand.
  Assumed: capacity at its normal time, and the cancellation declared at that time.
rulebook: sdac-2026
auction: id1
delivery_day: 2026-04-16
events:
  - {at: "14:45", type: atc.published, border: SI-AT}
  - {at: "14:45", type: atc.published, border: SI-HR}
  - {at: "14:45", type: atc.published, border: SI-HU}
  - {at: "14:45", type: atc.published, border: SI-IT}
  - {at: "15:01", type: decoupling.declared, scope: full}
expect:
  outcome: no_results
  messages:
    - {at: "15:01", id: IDA_ExC_04b, variant: DC3}
