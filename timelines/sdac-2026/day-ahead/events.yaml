amends: true

events:
  - event: results.cancelled
    title: {en: The preliminary results are cancelled, sl: Predhodni rezultati so preklicani}
    fields:
      reason: {is: text, optional: true, label: "Why, which the market will read"}
    ignored:
      - if: {not: preliminary_results}
        because: no preliminary results stand
    do: [clear: preliminary_results, await_results]
    send: {value: SDAC_ExC_07, per: training}
    carries: {reason: event.reason}
    repeats: true

  - event: results.expected
    title: {en: A new time for the results, sl: Nov predviden čas rezultatov}
    fields:
      time: {is: time, in_the_future: true, label: Expected at}
    do: await_results
    send: {value: NOTICE_NEW_TIME, per: new_time}
    carries: {time: event.time}
    repeats: true

  - event: deadline.postponed
    fields:
      exchanges: {is: text, several: true, optional: true, label: The exchanges that need it}
    do:
      - postpone
      - {if: {event.deadline: gate}, then: {clear: preliminary_results}}  # new orders can come
    carries: {exchanges: event.exchanges}

  - event: results.published
    send:
      per: all_clear
      value:
        - if:
            any:
              - track: isolated
              - sent: SDAC_ExC_02a
              - sent: SDAC_ExC_02b
              - sent: SDAC_ExC_03a
              - sent: SDAC_ExC_03b
              - sent: SDAC_ExC_04a
              - sent: SDAC_ExC_07
              - sent: NOTICE_NEW_TIME
          then: NOTICE_RESULTS

  - event: decoupling.withdrawn
    send:
      per: all_clear
      value:
        - if:
            - any: [sent: SDAC_ExC_03a, sent: SDAC_ExC_03b, sent: NOTICE_FULL_DECLARED]
            - any: [is_news, not: {sent: NOTICE_ALL_CLEAR}]  # a repeat sends nothing
          then: NOTICE_ALL_CLEAR
    repeats: true

offers:
  withdrawn_after_warning: null  # it now goes by itself
