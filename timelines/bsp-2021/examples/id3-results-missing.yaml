title: The morning auction gets ten more minutes, and still has no results
auction: id3
delivery_day: 2021-11-17
events:
  - {at: "09:42", type: atc.published, border: SI-IT}
  - {at: "09:42", type: atc.published, border: IT-GR}
  - {at: "10:03", type: order_book.sent, party: BSP}
  - {at: "10:03", type: order_book.sent, party: GME}
  - {at: "10:05", type: order_book.sent, party: HEnEx}
  - {at: "10:23", type: deadline.postponed, deadline: results, to: "10:35"}
expect:
  outcome: no_results
  messages:
    - {at: "10:23", id: NOTICE_EXTENSION}
    - {at: "10:35", id: CRIDA_ExC_04b, variant: DC3}
  windows:
    - {kind: call, opens: "2021-11-16T22:30:00+01:00", closes: "10:00"}
