title: Our book is never delivered, and the day has no results
rulebook: sdac-2025
auction: da
delivery_day: 2025-11-21
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-HU}
  - {at: "10:20", type: atc.published, border: SI-IT}
expect:
  outcome: no_results
  messages:
    - {at: "12:35", id: SDAC_ExC_03a}
    - {at: "12:55", id: SDAC_ExC_02}
    - {at: "13:00", id: SDAC_ExC_04a, borders: [SI-AT, SI-HR, SI-HU, SI-IT]}
    - {at: "13:30", id: NOTICE_DELAY}
    - {at: "15:40", id: NOTICE_NO_RESULTS}
