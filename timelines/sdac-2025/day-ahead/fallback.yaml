# The decouplings of bsp-2021, with no word on bilateral coupling.
amends: true

steps:
  - name: leave_in_advance
    source: &manual SDAC Fallback Manual 1.3, as summarised
    carries: &leaving {bilateral: null}

  - name: another_exchange_leaves_in_advance
    do:
      - decouple: declared_borders
      - remove: {declared: elsewhere}
      - clear: &told [risk, risk_exchanges, risk_reasons, declared_borders, exit_exchanges, exit_reasons]

  - {name: decouple_borders_without_atc, source: *manual, on: null}
  - {name: decouple_for_ccp_failure, source: Carried over from 2021}

  # What leaves is an exchange's book, and not its zone. So only our own takes us out.
  - name: leave_for_missing_book
    source: *manual
    if: {value: our_book_missing, per: exits}
    carries: *leaving

  - {name: leave_as_declared, source: *manual, from: partial_decided, carries: *leaving}

  - name: another_exchange_leaves
    source: *manual
    from: exit_decided
    do:
      - decouple: declared_borders
      - reopen_if_time_allows: {value: {opens: t + 5, closes: t + 20}, per: manual}  # 13:05-13:20
      - remove: {declared: elsewhere}
      - clear: *told

  - name: leave_for_missing_results
    source: Nord Pool's message of 2026-05-17
    carries: *leaving
