amends: true

events:
  - event: results.preliminary
    do:
      - accept_results
      - set: preliminary_results
      - count_our_book_as_delivered
      - clear: calculation_problem
      - count_atc_as_published
      - clear: ccp_failure

  - event: results.published
    send:
      - {if: {track: isolated}, then: NOTICE_RESULTS}

  # With no second auction and no bilateral track, these are invalid.
  - {event: second_auction.requested, remove: true}
  - {event: bilateral.available, remove: true}
  - {event: bilateral.unavailable, remove: true}
