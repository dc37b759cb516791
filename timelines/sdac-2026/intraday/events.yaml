amends: true

events:
  - event: results.published
    send:
      per: all_clear
      value:
        - if: {any: [sent: IDA_ExC_04a, sent: NOTICE_IDA_DELAY, sent: NOTICE_EXTENSION]}
          then: NOTICE_RESULTS

  - event: decoupling.declared
    scopes: full
    fields:
      reason: {is: text, optional: true, label: "Why, which the market will read"}
    do: [set: {declared: full, cancellation_reason: event.reason}]

  - event: decoupling.declared
    title: {en: Another area leaves, sl: Drugo območje izstopa iz spajanja}
    scopes: elsewhere
    fields:
      borders: {is: border, several: true, optional: true}
      areas: {is: text, several: true, optional: true, label: The areas that leave}
      reason: {is: text, optional: true, label: "Why they leave, which the market will read"}
    do:
      - add: {borders_left: event.borders, areas_left: event.areas}
      - decouple: borders_left
    send: {value: [{if: is_news, then: NOTICE_IDA_BORDERS}], per: hupx}
    variant: elsewhere
    carries: {borders: just_decoupled, areas: event.areas, reason: event.reason}
    repeats: true
