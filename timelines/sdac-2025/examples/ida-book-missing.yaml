title: The second intraday auction is cancelled for want of our book
rulebook: sdac-2025
auction: id2
delivery_day: 2025-11-19
events:
  - {at: "21:44", type: atc.published, border: SI-AT}
  - {at: "21:44", type: atc.published, border: SI-HR}
  - {at: "21:44", type: atc.published, border: SI-HU}
  - {at: "21:44", type: atc.published, border: SI-IT}
expect:
  outcome: no_results
  messages:
    - {at: "22:15", id: IDA_ExC_04a, parties: [BSP]}
    - {at: "22:18", id: IDA_ExC_04b, variant: DC2}
