# The markets that trade without an auction. Lengths are in minutes, prices in EUR/MWh, and
# quantities in MW. BZ is Borzen's list of balancing products of 2022-12-28.
notices:  # MD 2.2.3, 2.2.4
  halted: NOTICE_TRADING_HALTED
  resumed: NOTICE_TRADING_RESUMED

standard_blocks:  # PD 4.1.2
  BASE: {}  # the whole day
  PEAK: {from: 08:00, until: 20:00}

markets:
  local: &continuous
    title: {en: Local continuous intraday, sl: Lokalno sprotno trgovanje znotraj dneva}
    source: MD 2.1.4, PD 3.1
    halts: in_full  # orders are deactivated, and entry is blocked
    hours: {opens: 15:00 the day before, closes_before_delivery: 60, system_balancing_for: 60}
    orders:
      price: {min: -9999.99, max: 9999.99, step: 0.01}
      quantity: {min: 1, max: 999, step: 1}
      products: [hours, quarters, standard_blocks]
      blocks: {of: [hours, quarters], at_least: 2}

  sidc:
    <<: *continuous
    title: {en: Single intraday coupling (SIDC), sl: Enotno spajanje trgov znotraj dneva (SIDC)}
    halts: as_flagged  # the event says whether orders are deactivated, and entry is blocked

  balancing:
    title: {en: Balancing market, sl: Izravnalni trg}
    source: BZ; the hours are a ruling
    hours: {opens: 15:00 the day before, closes_before_delivery: 0}
    orders:
      price: {min: -9999.99, max: 9999.99, step: 0.01}
      quantity: {min: 0.1, max: 999, step: 0.1}
      products: [hours, quarters]
      blocks: {of: [hours, quarters], at_least: 2, restrictions: [AON], types: [REG, BAL]}
      restrictions: [IOC, FOK]
      types:  # the first is the default
        REG: {}
        ICB: {needs: first_quantity, may_have: price_step}
        STP: {needs: stop_price}
        BAL: {system_operator_only: true}
      validities:  # the first is the default
        GFS: {}
        GTD: {needs: valid_until}

  otc:
    source: MD 2.1.5, which gives no limits
    hours:
      opens: 11:00 the day before
      closes_before_delivery: 60
      quarters_open_before_delivery: 120
    orders:
      products: [hours, quarters, standard_blocks]
      blocks: {of: [hours, quarters], at_least: 2}
