# The backup timeline: something is late, and the market is warned.
# Steps that are due at one instant run in the order of their numbers, across all files.
timeline: backup
follows: normal

steps:
  - step: 1
    name: warn_of_partial_in_advance
    source: DA 3.1
    procedure: order_book
    from: advance_warning
    until: advance_decision
    if: &flagged_partial
      any: [risk: partial, declared: [partial, elsewhere]]
    send: ExC_03a
    variant: advance
    carries: {bilateral: {possible: bilateral}}
    warns_of: advance_decision

  - step: 2
    name: warn_of_full_in_advance
    source: DA 3.1
    procedure: order_book
    from: advance_warning
    until: advance_decision
    if:
      any: [risk: full, declared: full]
    send: ExC_03b
    variant: advance
    carries: {bilateral: {possible: bilateral}}
    warns_of: advance_decision

  - step: 5
    name: warn_of_missing_atc
    source: DA 4.2
    procedure: capacity
    on: [coupled, bilateral]
    at: atc_warning
    if: atc_missing
    send: UMM_02
    carries: {borders: lacking_atc}
    warns_of: atc_deadline

  - step: 6
    name: warn_of_ccp_failure
    source: DA 4.3
    procedure: capacity
    from: atc_warning
    until: atc_deadline
    if: [ccp_failure, coupled: SI-HR]
    send: UMM_02a
    carries: {borders: [SI-HR]}
    warns_of: atc_deadline

  - step: 9
    name: warn_of_partial
    source: DA 4.4
    procedure: order_book
    from: order_book_warning
    until: order_book_deadline
    if:
      any: [book_missing, *flagged_partial]
    send: ExC_03a
    carries: {bilateral: {possible: bilateral}}
    warns_of: order_book_deadline

  # Ruling: silence alone does not send this, or every normal day would.
  - step: 13
    name: report_calculation_delay
    source: DA 4.6
    procedure: results
    from: calculation_warning
    until: results_delay
    if: calculation_problem
    send: ExC_02
    warns_of: results_deadline

  - step: 14
    name: report_late_results
    source: DA 4.6
    procedure: results
    at: results_delay
    if: no_final_results
    send: UMM_01
    warns_of: results_deadline

  # Ruling: DA 4.6 misprints this message as ExC_03a.
  - step: 15
    name: warn_of_full
    source: DA 3.1
    procedure: results
    at: results_warning
    if: no_final_results
    send: ExC_03b
    carries: {bilateral: {possible: bilateral}}
    shadow_auction: in_case_of_full
    warns_of: results_deadline
