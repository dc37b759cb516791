title: Our book is stuck, and the first intraday auction is cancelled
rulebook: sdac-2026
auction: id1
delivery_day: 2026-11-26
events:
  - {at: "14:41", type: atc.published, border: SI-AT}
  - {at: "14:41", type: atc.published, border: SI-HR}
  - {at: "14:41", type: atc.published, border: SI-HU}
  - {at: "14:41", type: atc.published, border: SI-IT}
expect:
  outcome: no_results
  messages:
    - {at: "15:15", id: IDA_ExC_04a, parties: [BSP]}
    - {at: "15:18", id: IDA_JOINT_07}
