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

  - event: decoupling.risk
    scopes: [partial, full]
    fields:
      exchanges: {is: text, several: true, optional: true, label: The exchanges at risk}
      reason: {is: text, optional: true, label: "Why, which the market will read"}
    do:
      - set: {risk: event.scope, risk_exchanges: event.exchanges, risk_reasons: event.reason}

  # What is declared during an extension is carried out at once.
  - event: decoupling.declared
    scopes: [partial, full]
    do:
      - if: [event.scope: partial, declared: full]
        then:
          alert: &replaced
            cause: declaration_replaced
            text: The declaration 'partial' has replaced the pending 'full'.
            advice: Check with the parties that the first no longer stands.
      - if: [event.scope: full, declared: partial]
        then:
          alert: {<<: *replaced, text: The declaration 'full' has replaced the pending 'partial'.}
      - remove: {declared: [partial, full]}
      - add: {declared: event.scope}
      - {if: {event.scope: partial}, then: {bring_forward: partial_decided}}

  - event: decoupling.declared
    scopes: elsewhere
    do:
      - add:
          declared: elsewhere
          declared_borders: event.borders
          exit_exchanges: event.exchanges
          exit_reasons: event.reason
      - bring_forward: exit_decided

  - event: decoupling.withdrawn
    do:
      - clear: [risk, risk_exchanges, risk_reasons]
      - clear: [declared, declared_borders, exit_exchanges, exit_reasons]

  # With no second auction and no bilateral track, these are invalid.
  - {event: second_auction.requested, remove: true}
  - {event: bilateral.available, remove: true}
  - {event: bilateral.unavailable, remove: true}
