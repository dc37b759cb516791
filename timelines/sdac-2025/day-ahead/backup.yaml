# The warnings of bsp-2021, with no word on bilateral coupling.
amends: true

steps:
  - {name: warn_of_partial_in_advance, carries: null}
  - {name: warn_of_full_in_advance, carries: null}
  - {name: warn_of_missing_atc, on: null}
  - {name: warn_of_partial, carries: null}
  - {name: report_calculation_delay, remove: true}

  - step: 13
    name: report_late_preliminary_results
    source: SDAC Fallback Manual 1.3, as summarised
    procedure: preliminary
    at: preliminary_normal
    if: {value: {any: [not: preliminary_results, calculation_problem]}, per: manual}
    send: SDAC_ExC_02
    warns_of: results_deadline

  - {name: warn_of_full, carries: null}
