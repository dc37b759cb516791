title: Two books are late for the evening auction, and one never comes
auction: id2
delivery_day: 2021-11-17
events:
  - {at: "21:44", type: atc.published, border: SI-IT}
  - {at: "21:44", type: atc.published, border: IT-GR}
  - {at: "22:04", type: order_book.sent, party: BSP}
  - {at: "22:16", type: order_book.sent, party: GME}
expect:
  outcome: no_results
  messages:
    - {at: "22:15", id: CRIDA_ExC_04a, parties: [GME, HEnEx]}
    - {at: "22:18", id: CRIDA_ExC_04b, variant: DC2}
