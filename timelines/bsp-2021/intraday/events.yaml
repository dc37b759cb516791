# What each of the partners' events does in id1, id2 and id3. Any other event is invalid here.
events:
  - event: atc.published
    do: record_atc

  - event: order_book.sent
    ignored:
      - if: {before: gate}
        because: the call window has not closed
    do: record_book

  - event: results.published
    do: [accept_results, finish_on_this_track]
    send:
      - if: {sent: CRIDA_ExC_04a}
        then: NOTICE_RESULTS

  - event: decoupling.declared
    scopes: full
    do: declare

  # Ruling: Greece leaves, and the auction goes on without it. A full declaration stands.
  - event: decoupling.declared
    scopes: elsewhere
    borders: [IT-GR]
    do:
      - excuse: {borders: [IT-GR], parties: [HEnEx]}

  - event: decoupling.withdrawn
    do: clear_risk_and_declaration

  - event: deadline.postponed
    do: postpone
