# What each of the partners' events does in id1, id2 and id3. Any other event is invalid here.
events:
  - event: atc.published
    title: {en: A border's ATC is published, sl: ČPZ za mejo so objavljene}
    fields: {border: border}
    do: record_atc

  - event: order_book.sent
    title: {en: An order book is delivered, sl: Knjiga ponudb je posredovana}
    fields: {party: party}
    ignored:
      - if: {before: gate}
        because: the call window has not closed
    do: record_book

  - event: results.published
    title: {en: Final results, sl: Končni rezultati}
    fields:
      source: track
      prices: {is: number, several: true, optional: true}
    do: [accept_results, finish_on_this_track]
    send:
      - if: {sent: CRIDA_ExC_04a}
        then: NOTICE_RESULTS

  - event: decoupling.declared
    title: {en: Decoupling is declared, sl: Razglašena je prekinitev spajanja trgov}
    scopes: full
    refuses: borders
    do: [set: {declared: full}]

  # Ruling: Greece leaves, and the auction goes on without it. A full declaration stands.
  - event: decoupling.declared
    title: {en: Another exchange leaves, sl: Druga borza izstopa iz spajanja}
    scopes: elsewhere
    fields:
      borders: {is: border, several: true, optional: true}
    borders: [IT-GR]
    do:
      - excuse: {borders: [IT-GR], parties: [HEnEx]}

  - event: decoupling.withdrawn
    title: {en: Decoupling is withdrawn, sl: Prekinitev spajanja trgov je umaknjena}
    do: [clear: declared]

  - event: deadline.postponed
    title: {en: A deadline is postponed, sl: Rok je podaljšan}
    fields:
      deadline: deadline
      to: {is: time, label: New time}
      # Ruling: the limit is ours, so an operator may go past it.
      beyond_limit: {is: flag, desk_only: true, label: Go past our own limit}
      reason: {is: text, desk_only: true, label: Why it goes past the limit}
    do: postpone
