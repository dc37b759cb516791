# Europe's procedure under the Fallback Manual of 20 May 2026, as far as public notices tell it.
#
# It has the times of sdac-2025, and like that one it is written for Slovenia. We have not seen the
# manual itself. `coupling-fsm check --rulebook sdac-2026` lists what an exchange must confirm.
format: 2
extends: sdac-2025
name: sdac-2026

sources:
  delay_ids: {standing: second-hand, is: "Nord Pool's ids of 2026-05-11; which is which is our reading"}
  training: {standing: sourced, is: Nord Pool's training invitation of 2026-05-07}
  semopx: {standing: second-hand, is: "SEMOpx's notice of 2022-11-25; the prefix is our reading"}
  new_time: {standing: second-hand, is: "Nord Pool sent it on 2025-10-13, 2025-12-30 and 2026-03-31"}
  all_clear: {standing: second-hand, is: "our own rule, which no notice confirms"}
  ida_cancelled: {standing: second-hand, is: "our reading of Nord Pool's message of 2025-10-31, at 15:32"}
  hupx: {standing: sourced, is: HUPX's operational message and product specification}

renames:
  SDAC_ExC_02: {value: SDAC_ExC_02a, per: delay_ids}  # the preliminary results are late
  SDAC_UMM_01: {value: SDAC_ExC_02b, per: delay_ids}  # the final results are late

messages: [SDAC_ExC_07, SDAC_ExC_08, NOTICE_NEW_TIME, IDA_JOINT_07, NOTICE_IDA_DELAY, NOTICE_IDA_BORDERS]

auctions:
  da:
    facts:
      preliminary_results: {cleared_on_leaving: true}
    postponable:
      gate:  # an exchange cannot close its book
        per: semopx
        value: {time: call_closes, by_at_most: 20, even_after_it_has_passed: true, send: SDAC_ExC_08}

  id1: &ida
    orders:
      price:
        min: {value: -9999.00, per: hupx}
        max: {value: 9999.00, per: hupx}
    facts:
      cancellation_reason: {of: text}
      areas_left: {of: text}
      borders_left: {of: border}
    times:
      results_delay: {value: gate + 23, per: ours}
      results_deadline: {value: gate + 30, per: ida_cancelled}
      # In continuous trading. No step acts on these two, and the timetable shows them.
      cross_border_allocation_pauses: {value: gate - 20, per: ida}
      cross_border_allocation_resumes: {value: gate + 20, per: ida}
  id2: *ida
  id3: *ida
