# What each of the partners' events does, and when it cannot apply.
events:
  - event: atc.published
    do: record_atc

  - event: ccp.failed
    do: open_ccp_failure

  - event: ccp.recovered
    do: close_ccp_failure

  - event: order_book.sent
    ignored:
      - if: {before: call_closes}
        because: the call window has not closed
    do: record_book

  - event: calculation.delayed
    do: open_calculation_problem

  - event: calculation.recovered
    do: close_calculation_problem

  - event: results.preliminary
    do:
      - accept_results
      - count_our_book_as_delivered
      - close_calculation_problem
      # Ruling: results prove what an outage may have hidden from us.
      - count_atc_as_published
      - close_every_ccp_failure
      - start_second_auction_on_threshold

  - event: results.published
    do: [accept_results, finish_on_this_track]
    send:
      - if: {track: [bilateral, isolated]}
        then: NOTICE_RESULTS  # MD 2.2.1(4)

  - event: second_auction.requested
    do: [count_our_book_as_delivered, start_second_auction]

  - event: decoupling.risk
    scopes: [partial, full]
    on: coupled
    do: flag_risk

  - event: decoupling.declared
    scopes: [partial, full]
    on: coupled
    do: declare

  # Ruling: another exchange leaves. We stay coupled, and lose only the borders that it names.
  - event: decoupling.declared
    scopes: elsewhere
    on: coupled
    ignored:
      - if: {ran: another_exchange_leaves}
        because: the book has been reopened for another exchange's exit already
      - if: {later: [t + 20, results_deadline]}
        because: a reopened book would close after the results deadline
    do: declare

  - event: decoupling.withdrawn
    on: coupled
    do:
      - alert_if_warned: [ExC_03a, ExC_03b]
      - clear_risk_and_declaration

  - event: bilateral.available
    on: [coupled, bilateral]
    do: {record_link: available}

  - event: bilateral.unavailable
    on: [coupled, bilateral]
    do: {record_link: unavailable}

  - event: deadline.postponed
    on: coupled
    do: postpone

  - event: shadow_auction.published
    even_after_the_outcome: true
    do: close_shadow_auction
