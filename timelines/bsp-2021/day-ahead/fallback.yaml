# The fallback timeline: a deadline has passed or the parties have decided, and something is
# decoupled. `leave` names a row of the tables in bilateral.yaml and isolated.yaml.
# Ruling: losing borders, even all three, does not change the track (DA 4.2 over MD 2.2.1).
timeline: fallback
follows: [normal, backup]

steps:
  - step: 3
    name: leave_in_advance
    source: DA 5.3; the span is a ruling
    procedure: order_book
    from: advance_decision
    until: atc_deadline
    if: {declared: [partial, full]}
    carries_out: [partial, full]
    send:
      - {if: {declared: partial}, then: ExC_05a}
      - {then: ExC_05b}
    leave:
      - {if: {before: call_closes}, then: in_advance}
      - {then: partial}  # it waited until the book had closed
    shadow_auction: left_to_jao
    carries: &leaving {borders: just_decoupled, bilateral: {track: bilateral}}

  - step: 4
    name: another_exchange_leaves_in_advance
    source: Ruling
    procedure: order_book
    from: advance_decision
    until: atc_deadline
    lapses_at: call_closes  # which leaves the declaration to step 12
    if: {declared: elsewhere}
    carries_out: elsewhere
    repeats_after: decoupling.declared
    send: ExC_05a
    variant: elsewhere
    do:
      - decouple: declared_borders
      - remove: {declared: elsewhere}
      - clear: [risk, declared_borders, exit_exchanges, exit_reasons]
    shadow_auction: left_to_jao
    carries: &exit {borders: just_decoupled, exchanges: fact.exit_exchanges, reason: fact.exit_reasons}

  - step: 7
    name: decouple_borders_without_atc
    source: DA 4.2
    procedure: capacity
    on: [coupled, bilateral]
    at: atc_deadline
    if: atc_missing
    send: UMM_03
    do: {decouple: lacking_atc}
    shadow_auction: morning
    carries: {borders: just_decoupled}

  - step: 8
    name: decouple_for_ccp_failure
    source: DA 4.3
    procedure: capacity
    at: atc_deadline
    if:
      - ccp_failure
      - any:
          - coupled: SI-HR
          - just_decoupled: {border: SI-HR, by: decouple_borders_without_atc}
    send: UMM_03a
    do: {decouple: [SI-HR]}
    shadow_auction: morning
    carries: {borders: [SI-HR]}

  - step: 10
    name: leave_for_missing_book
    source: DA 4.4
    procedure: order_book
    at: order_book_deadline
    if: book_missing
    send: ExC_04a
    leave: partial
    shadow_auction: left_to_jao
    carries: {<<: *leaving, late_books: others_missing_books}

  - step: 11
    name: leave_as_declared
    source: DA 5.1
    procedure: order_book
    from: order_book_deadline
    until: results_deadline
    if: {declared: partial}
    carries_out: partial
    send: ExC_04a
    leave: partial
    shadow_auction: left_to_jao
    carries: *leaving

  - step: 12
    name: another_exchange_leaves
    source: Ruling
    procedure: order_book
    from: order_book_deadline
    until: results_deadline
    if: {declared: elsewhere}
    carries_out: elsewhere
    repeats_after: decoupling.declared
    send: ExC_04a
    variant: elsewhere
    do:
      - decouple: declared_borders
      - reopen_if_time_allows: {opens: t + 10, closes: t + 20}  # on its first run only
      - remove: {declared: elsewhere}
      - clear: [risk, declared_borders, exit_exchanges, exit_reasons]
    shadow_auction: left_to_jao
    carries: *exit

  - step: 16
    name: leave_for_missing_results
    source: DA 4.6
    procedure: results
    at: results_deadline
    if: no_final_results
    carries_out: full
    send: ExC_04b
    leave: full
    shadow_auction: after_full
    carries: *leaving
