title: A slow calculation, two evening price spikes, and a second auction
auction: da
delivery_day: 2021-12-21
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "12:02", type: order_book.sent}
  - {at: "12:38", type: calculation.delayed}
  - at: "12:47:20"
    type: results.preliminary
    prices: [310, 295, 288, 280, 284, 320, 410, 560, 610, 580, 540, 515,
             500, 505, 530, 590, 880, 1620.50, 1500, 940, 620, 480, 400, 340]
  - {at: "13:17", type: results.published}
expect:
  outcome: coupled
  messages:
    - {at: "12:42", id: ExC_02}
    - {at: "12:47:20", id: ExC_01}
    - {at: "13:00", id: UMM_01}
  windows:
    - {kind: call, opens: "08:00", closes: "12:00"}
    - {kind: second_auction, opens: "12:53", closes: "13:03"}
