# What each of the partners' events has, what it does, and when it cannot apply.
events:
  - event: atc.published
    title: {en: A border's ATC is published, sl: ČPZ za mejo so objavljene}
    fields: {border: border}
    do: record_atc

  - event: ccp.failed
    title: {en: A central counterparty has failed, sl: Izpad osrednje nasprotne stranke}
    fields: &ccp {ccp: {is: CCP, label: CCP}}
    do: [add: {ccp_failure: event.ccp}]

  - event: ccp.recovered
    title: {en: A central counterparty has recovered, sl: Osrednja nasprotna stranka znova deluje}
    fields: *ccp
    do: [remove: {ccp_failure: event.ccp}]

  - event: order_book.sent
    title: {en: The order book is delivered, sl: Knjiga ponudb je posredovana}
    fields: {party: party}
    ignored:
      - if: {before: call_closes}
        because: the call window has not closed
    do: record_book

  - event: calculation.delayed
    title: {en: The calculation has a problem, sl: Težava pri izračunu}
    do: [set: calculation_problem]

  - event: calculation.recovered
    title: {en: The calculation has recovered, sl: Težava pri izračunu je odpravljena}
    do: [clear: calculation_problem]

  - event: results.preliminary
    title: {en: Preliminary results, sl: Predhodni rezultati}
    fields: &results
      source: track
      prices: {is: number, several: true, optional: true}
    do:
      - accept_results
      - count_our_book_as_delivered
      - clear: calculation_problem
      # Ruling: results prove what an outage may have hidden from us.
      - count_atc_as_published
      - clear: ccp_failure
      - start_second_auction_on_threshold

  - event: results.published
    title: {en: Final results, sl: Končni rezultati}
    fields: *results
    do: [accept_results, finish_on_this_track]
    send:
      - if: {track: [bilateral, isolated]}
        then: NOTICE_RESULTS  # MD 2.2.1(4)

  - event: second_auction.requested
    title: {en: A second auction is requested, sl: Zahtevana je druga avkcija}
    fields: {opens: {is: time, optional: true, label: Opens at}}
    do: [count_our_book_as_delivered, start_second_auction]

  - event: decoupling.risk
    title: {en: A risk of decoupling, sl: Možna prekinitev spajanja trgov}
    scopes: [partial, full]
    on: coupled
    do: [set: {risk: event.scope}]

  # Our own declaration replaces an earlier one of ours, and never an exit.
  - event: decoupling.declared
    title: {en: Decoupling is declared, sl: Razglašena je prekinitev spajanja trgov}
    scopes: [partial, full]
    refuses: borders
    on: coupled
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

  # Ruling: an exit. We stay coupled, and lose only the borders that it names. Pending exits merge.
  - event: decoupling.declared
    title: {en: Another exchange leaves, sl: Druga borza izstopa iz spajanja}
    scopes: elsewhere
    fields:
      borders: {is: border, several: true, optional: true}
      exchanges: {is: text, several: true, optional: true, label: The exchanges that leave}
      reason: {is: text, optional: true, label: "Why they leave, which the market will read"}
    on: coupled
    do:
      - add:
          declared: elsewhere
          declared_borders: event.borders
          exit_exchanges: event.exchanges
          exit_reasons: event.reason

  - event: decoupling.withdrawn
    title: {en: Decoupling is withdrawn, sl: Prekinitev spajanja trgov je umaknjena}
    on: coupled
    do: [clear: [risk, declared, declared_borders, exit_exchanges, exit_reasons]]

  - event: bilateral.available
    title: {en: Bilateral coupling is available, sl: Dvostransko spajanje je na voljo}
    on: [coupled, bilateral]
    do: [set: {link: available}]

  - event: bilateral.unavailable
    title: {en: Bilateral coupling is unavailable, sl: Dvostransko spajanje ni na voljo}
    on: [coupled, bilateral]
    do: [set: {link: unavailable}]

  - event: deadline.postponed
    title: {en: A deadline is postponed, sl: Rok je podaljšan}
    fields:
      deadline: deadline
      to: {is: time, label: New time}
      # Ruling: the limit is ours, so an operator may go past it.
      beyond_limit: {is: flag, desk_only: true, label: Go past our own limit}
      reason: {is: text, desk_only: true, label: Why it goes past the limit}
    on: coupled
    do: postpone

  - event: shadow_auction.published
    title: {en: A shadow auction has its results, sl: Rezultati nadomestne avkcije so objavljeni}
    fields: {border: border}
    even_after_the_outcome: true
    do: close_shadow_auction

# Where the annex is silent but the market should hear, the desk gets a message to send or dismiss.
offers:
  results_after_warning:
    source: Ruling
    after: results.published
    if: [track: coupled, any: [warned, sent: NOTICE_FULL_DECLARED]]
    while: {not: {sent: NOTICE_RESULTS}}
    send: NOTICE_RESULTS
    because: coupled results have come, and the market was warned

  withdrawn_after_warning:
    source: Ruling
    after: decoupling.withdrawn
    if: [is_news, any: [sent: ExC_03a, sent: ExC_03b, sent: NOTICE_FULL_DECLARED]]
    while: [not: risk, not: declared]
    send: NOTICE_ALL_CLEAR
    because: the decoupling is withdrawn, and the market was warned

  full_declared_late:
    source: Ruling
    after: decoupling.declared
    if: [is_news, event.scope: full, not: {before: atc_deadline}]
    while: {declared: full}
    send: NOTICE_FULL_DECLARED
    because: full decoupling is declared, and no step says so before the results deadline

  ccp_failed_late:
    source: Ruling
    after: ccp.failed
    if: [is_news, after: atc_deadline]
    while: ccp_failure
    send: NOTICE_CCP_FAILURE
    carries: {ccps: fact.ccp_failure}
    because: a central counterparty has failed, too late for its border to be decoupled
