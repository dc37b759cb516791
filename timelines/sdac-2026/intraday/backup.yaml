amends: true

steps:
  - step: 32  # far from the others, to leave room for those of a rulebook that extends this
    name: report_late_results
    source: Ruling
    procedure: results
    at: results_delay
    if: no_final_results
    send: {value: NOTICE_IDA_DELAY, per: ours}
    warns_of: results_deadline
