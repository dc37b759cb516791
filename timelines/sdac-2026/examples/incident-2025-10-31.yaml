title: "31 October 2025: IDA1 has no results, and is cancelled"
description: >-
  A real incident, run on sdac-2026. Source: the time stamp of Nord Pool's message, second-hand.
  Assumed: capacity and our book at their normal times, and no word from the parties.
  The rulebook cancels at 15:30, and the real message came at 15:32.
rulebook: sdac-2026
auction: id1
delivery_day: 2025-11-01
events:
  - {at: "14:45", type: atc.published, border: SI-AT}
  - {at: "14:45", type: atc.published, border: SI-HR}
  - {at: "14:45", type: atc.published, border: SI-HU}
  - {at: "14:45", type: atc.published, border: SI-IT}
  - {at: "15:05", type: order_book.sent}
expect:
  outcome: no_results
  messages:
    - {at: "15:23", id: NOTICE_IDA_DELAY}
    - {at: "15:30", id: IDA_ExC_04b, variant: DC3}
