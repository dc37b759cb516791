# The warnings of bsp-2021, with no word on bilateral coupling, and with whom a risk concerns.
amends: true

steps:
  - name: warn_of_partial_in_advance
    source: &manual SDAC Fallback Manual 1.3, as summarised
    carries: &risk {bilateral: null, exchanges: fact.risk_exchanges, reason: fact.risk_reasons}

  - {name: warn_of_full_in_advance, source: *manual, carries: *risk}
  - {name: warn_of_missing_atc, source: *manual, on: null}
  - {name: warn_of_ccp_failure, source: Carried over from 2021}

  - name: warn_of_partial
    source: *manual
    carries: {<<: *risk, late_books: others_missing_books}

  - {name: report_calculation_delay, remove: true}

  - step: 13
    name: report_late_preliminary_results
    source: *manual
    procedure: preliminary
    at: preliminary_normal
    if: {value: {any: [not: preliminary_results, calculation_problem]}, per: manual}
    send: SDAC_ExC_02
    warns_of: results_deadline

  - {name: report_late_results, source: "Carried over from 2021, and fitted"}
  - {name: warn_of_full, source: "Nord Pool's message of 2026-05-17", carries: null}
