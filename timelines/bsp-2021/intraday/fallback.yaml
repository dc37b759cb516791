# The fallback timeline of an intraday auction: it ends with no results.
# The variants are the annex's causes: DC1 capacity, DC2 an order book, DC3 a technical problem.
timeline: fallback
follows: [normal, backup]

steps:
  - step: 1
    name: cancel_in_advance
    source: ID 3.1
    procedure: order_book
    through: atc_deadline
    if: {declared: full}
    carries_out: full
    send: CRIDA_ExC_05b
    do: {finish: no_results}

  - step: 2
    name: cancel_as_declared
    source: MD 2.2.2(2)
    procedure: results
    after: atc_deadline
    if: {declared: full}
    carries_out: full
    send: CRIDA_ExC_04b
    variant: DC3
    do: {finish: no_results}

  - step: 3
    name: cancel_for_missing_atc
    source: ID 4.2
    procedure: capacity
    at: atc_deadline
    if: atc_missing
    send: CRIDA_ExC_04b
    variant: DC1
    do: {finish: no_results}

  - step: 5
    name: cancel_for_missing_book
    source: ID 4.3
    procedure: order_book
    at: order_book_deadline
    if: book_missing
    send: CRIDA_ExC_04b
    variant: DC2
    do: {finish: no_results}

  - step: 6
    name: cancel_for_missing_results
    source: ID 4.4
    procedure: results
    at: results_deadline
    if: no_final_results
    send: CRIDA_ExC_04b
    variant: DC3
    do: {finish: no_results}
