title: The first intraday auction is called off, and continuous trading halts
rulebook: sdac-2025
auction: id1
delivery_day: 2025-11-19
events:
  - {at: "14:10", type: decoupling.declared, scope: full}
  - {at: "14:12", type: continuous.halted, market: sidc, reason: The shared order book is down}
  - {at: "14:40", type: continuous.resumed, market: sidc}
  - {at: "14:45", type: desk.announced, text: The second intraday auction will run as usual.}
  - {at: "14:50", type: desk.announced, corrects: NOTICE_DESK, text: Its book opens at 15:30.}
expect:
  outcome: no_results
  messages:
    - {at: "14:10", id: IDA_ExC_05b}
    - {at: "14:12", id: NOTICE_TRADING_HALTED}
    - {at: "14:40", id: NOTICE_TRADING_RESUMED}
    - {at: "14:45", id: NOTICE_DESK}
    - {at: "14:50", id: NOTICE_CORRECTION}
