title: Another exchange leaves in advance, and then all do
rulebook: sdac-2025
auction: da
delivery_day: 2025-11-22
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-HU}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "10:35", type: decoupling.declared, scope: elsewhere}
  - {at: "11:05", type: decoupling.declared, scope: full}
  - {at: "12:08", type: results.published, source: isolated}
expect:
  outcome: isolated
  messages:
    - {at: "10:35", id: SDAC_ExC_05a, variant: elsewhere}
    - {at: "11:05", id: SDAC_ExC_05b, borders: [SI-AT, SI-HR, SI-HU, SI-IT]}
    - {at: "12:08", id: NOTICE_RESULTS}
