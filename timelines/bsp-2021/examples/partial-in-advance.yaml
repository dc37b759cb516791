title: Partial decoupling is declared before the book closes
auction: da
delivery_day: 2021-11-24
events:
  - {at: "10:08", type: decoupling.risk, scope: partial}
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "10:41", type: decoupling.declared, scope: partial}
  - {at: "12:24", type: results.published, source: bilateral}
expect:
  outcome: bilateral
  messages:
    - {at: "10:08", id: ExC_03a, variant: advance, bilateral: true}
    - {at: "10:41", id: ExC_05a, borders: [SI-AT, SI-HR], bilateral: true}
    - {at: "12:24", id: NOTICE_RESULTS}
