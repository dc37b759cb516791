title: "19 April 2025: IDA1 is cancelled 40 minutes before its gate"
description: >-
  A real incident, run on sdac-2026. Source: the time stamp of Nord Pool's message, second-hand.
  Assumed: the cancellation was declared at that time.
rulebook: sdac-2026
auction: id1
delivery_day: 2025-04-20
events:
  - {at: "14:20", type: decoupling.declared, scope: full}
expect:
  outcome: no_results
  messages:
    - {at: "14:20", id: IDA_ExC_05b}
