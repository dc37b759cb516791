title: The annex is silent three times, and the desk sends what it is offered
auction: da
delivery_day: 2021-12-02
events:
  - {at: "10:19", type: atc.published, border: SI-AT}
  - {at: "10:19", type: atc.published, border: SI-HR}
  - {at: "10:19", type: atc.published, border: SI-IT}
  - {at: "11:36", type: ccp.failed, ccp: HR}
  - {at: "11:37", type: desk.offer_sent, message: NOTICE_CCP_FAILURE}
  - {at: "11:48", type: decoupling.declared, scope: full}
  - {at: "11:49", type: desk.offer_sent, message: NOTICE_FULL_DECLARED}
  - {at: "12:04", type: order_book.sent}
  - {at: "12:17", type: decoupling.withdrawn}
  - {at: "12:18", type: desk.offer_sent, message: NOTICE_ALL_CLEAR}
  - {at: "12:54", type: results.published}
expect:
  outcome: coupled
  messages:
    - {at: "11:37", id: NOTICE_CCP_FAILURE}
    - {at: "11:49", id: NOTICE_FULL_DECLARED}
    - {at: "12:18", id: NOTICE_ALL_CLEAR}
