title: The results need a few minutes more than the deadline allows
description: The parties agree by phone to wait until 14:05. Postpone the deadline, and tell the market.
auction: da
delivery_day: 2021-12-02
events:
  - {at: "10:20", type: atc.published, border: SI-AT}
  - {at: "10:20", type: atc.published, border: SI-HR}
  - {at: "10:20", type: atc.published, border: SI-IT}
  - {at: "12:04", type: order_book.sent}
  - {at: "13:46", type: deadline.postponed, deadline: results, to: "14:05", by: desk}
  - {at: "13:47", type: desk.announced, text: The parties will wait for results until 13:55 CET.}
  - at: "13:48"
    type: desk.announced
    corrects: NOTICE_DESK
    text: The parties will wait until 14:05 CET.
    translations: {sl: {text: Stranke bodo na rezultate čakale do 14:05 CET.}}
  - {at: "13:56", type: results.published}
expect: {outcome: coupled}
