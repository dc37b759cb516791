amends: true

steps:
  - {name: cancel_in_advance, carries: {reason: fact.cancellation_reason}}
  - {name: cancel_as_declared, carries: {declared: fact.declared, reason: fact.cancellation_reason}}
  - {name: cancel_for_missing_atc, if: {value: [atc_missing, no_atc_at_all], per: ours}}
  - {name: cancel_for_missing_book, send: {value: IDA_JOINT_07, per: hupx}, variant: null}
  - {name: cancel_for_missing_results, source: Our reading of Nord Pool's message of 2025-10-31}

  - step: 31
    name: leave_out_borders_without_atc
    source: Ruling
    procedure: capacity
    at: atc_deadline
    if: [atc_missing, not: no_atc_at_all]
    send: {value: NOTICE_IDA_BORDERS, per: ours}
    approved_as: IDA_ExC_04b  # which a missing ATC sends under the earlier rulebooks
    do: {decouple: lacking_atc}
    carries: {borders: just_decoupled}
