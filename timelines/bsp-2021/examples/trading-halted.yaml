title: The local market stops overnight, and the coupled one blocks entry
delivery_day: 2021-11-17  # with no auction, the times are on this day
events:
  - {at: "22:40", type: continuous.halted, market: local, reason: The trading system is down}
  - {at: "23:05", type: continuous.halted, market: sidc, reason: Maintenance, deactivate_orders: false}
  - {at: "2021-11-18T00:25:00+01:00", type: continuous.resumed, market: local}
expect:
  halted: [sidc]
  messages:
    - {at: "22:40", id: NOTICE_TRADING_HALTED}
    - {at: "23:05", id: NOTICE_TRADING_HALTED}
    - {at: "2021-11-18T00:25:00+01:00", id: NOTICE_TRADING_RESUMED}
