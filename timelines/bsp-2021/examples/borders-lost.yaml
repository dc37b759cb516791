title: Austria's capacity never comes, and Croatia's clearing house fails
auction: da
delivery_day: 2021-11-18
events:
  - {at: "10:17", type: atc.published, border: SI-HR}
  - {at: "10:17", type: atc.published, border: SI-IT}
  - {at: "10:52", type: ccp.failed, ccp: HR}
  - {at: "11:51", type: shadow_auction.published, border: SI-AT}
  - {at: "11:53", type: shadow_auction.published, border: SI-HR}
  - {at: "12:04", type: order_book.sent}
  - {at: "12:54", type: results.published}
expect:
  outcome: coupled
  messages:
    - {at: "11:15", id: UMM_02, borders: [SI-AT]}
    - {at: "11:15", id: UMM_02a, borders: [SI-HR]}
    - {at: "11:30", id: UMM_03, borders: [SI-AT]}
    - {at: "11:30", id: UMM_03a, borders: [SI-HR]}
  shadow_auctions:
    - {border: SI-AT, results_due: "11:55"}
    - {border: SI-HR, results_due: "11:55"}
