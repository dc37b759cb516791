# The decouplings of bsp-2021, with no word on bilateral coupling.
amends: true

steps:
  - {name: leave_in_advance, carries: &leaving {bilateral: null}}
  - {name: decouple_borders_without_atc, on: null}
  - {name: leave_for_missing_book, carries: *leaving}
  - {name: leave_as_declared, carries: *leaving}

  - name: another_exchange_leaves
    source: SDAC Fallback Manual 1.3, as summarised
    do:
      - decouple: declared_borders
      - reopen_if_time_allows: {value: {opens: t + 5, closes: t + 20}, per: manual}  # 13:05-13:20
      - remove: {declared: elsewhere}
      - clear: [risk, declared_borders, exit_exchanges, exit_reasons]

  - {name: leave_for_missing_results, carries: *leaving}
