# The rules of BSP, the Slovenian exchange, as they stood in 2021.
#
# Sources: DA is the day-ahead annex 1.2, ID the intraday annex, MD the market definition 2.8, and
# PD the product definition 1.9. "Ruling" marks our reading where they are silent or disagree;
# docs/rulings.md lists each one. docs/rulebook-format.md explains these files.
format: 1
name: bsp-2021
zone: Europe/Ljubljana  # the originals' "CET" includes summer time (PD 1)
languages: [en, sl]

# Each has a template in every language.
messages:
  - ExC_01
  - ExC_02
  - ExC_03a
  - ExC_03b
  - ExC_04a
  - ExC_04b
  - ExC_05a
  - ExC_05b
  - UMM_01
  - UMM_02
  - UMM_02a
  - UMM_03
  - UMM_03a
  - BSP_01
  - BSP_02
  - CRIDA_ExC_04a
  - CRIDA_ExC_04b
  - CRIDA_ExC_05b
  # MD 2.2 requires these without naming them.
  - NOTICE_RESULTS
  - NOTICE_DELAY
  - NOTICE_NO_RESULTS
  - NOTICE_TRADING_HALTED
  - NOTICE_TRADING_RESUMED
  - NOTICE_DESK
  - NOTICE_CORRECTION

# What an operator writes to the market goes out under these.
desk_messages: {notice: NOTICE_DESK, correction: NOTICE_CORRECTION}

# In minutes.
alerts:
  ahead: 5              # the desk hears of a coming message this long before it,
  after_normal_time: 1  # but not until the missing event is this late
  repeat: 5             # an alert for a hold or a waiting step, until it is acknowledged

continuous: continuous.yaml
clearing: clearing.yaml
entsoe: entsoe.yaml

auctions:
  da:
    trades_days_ahead: 1
    borders: [SI-AT, SI-HR, SI-IT]
    parties: [BSP]  # ours comes first
    ccps: [SI, HR]
    period_minutes: 60
    freeze_minutes: 5  # MD annex 2

    orders:  # PD 3.3, 4.3; in EUR/MWh and MW
      price: {min: -500.00, max: 3000.00, step: 0.01}
      quantity: {min: 1, step: 1}
      products: [hours]
      blocks: {of: [hours], at_least: 2, consecutive: false, equal_quantities: false}

    times:
      call_opens: 08:00           # MD annex 2
      watch: atc_normal - 60      # Ruling: a long outage after this holds the session
      advance_warning: 10:00      # DA 3.1
      atc_normal: 10:20           # DA 4.1
      advance_decision: 10:30     # DA 5.3
      atc_warning: 11:15          # DA 4.2
      atc_deadline: 11:30         # DA 4.2
      call_closes: 12:00          # DA 4.1
      order_book_normal: 12:05    # Ruling: the end of the freeze phase, MD annex 2
      order_book_warning: 12:20   # DA 4.4
      order_book_deadline: 12:40  # DA 4.4
      calculation_warning: 12:42  # DA 4.6
      results_normal: 12:56       # DA 4.1
      results_delay: 13:00        # DA 4.6
      results_warning: 13:20      # DA 4.6
      results_deadline: 13:50     # DA 4.6; Ruling: MD annex 2 says 14:00
      intraday_needs_atc: 14:45   # ID 4.1
      bilateral_deadline: 15:15   # DA 5
      last_gate: 15:35            # DA 5
      final_deadline: 15:40       # MD 2.2.1(5)

    # Ruling: committees have declared up to 9 minutes late, and have gone on past 13:50.
    postponable:
      order_book: {time: order_book_deadline, by_at_most: 20}
      results: {time: results_deadline, by_at_most: 20}

    call_window: {opens: call_opens, closes: call_closes, always_runs: true}
    watch_from: watch
    last_deadline: final_deadline  # no results are ever due after it
    reopenings: {cut_off_at: last_gate, shortest: 5}
    outcome_needed: {at: intraday_needs_atc, because: id1 needs its ATC}  # Ruling: alerts the desk

    events: day-ahead/events.yaml
    timelines:
      - day-ahead/normal.yaml
      - day-ahead/backup.yaml
      - day-ahead/fallback.yaml
      - day-ahead/bilateral.yaml
      - day-ahead/isolated.yaml
      - day-ahead/second-auction.yaml
      - day-ahead/shadow-auction.yaml

  id1: &intraday
    trades_days_ahead: 1
    borders: [SI-IT, IT-GR]
    parties: [BSP, GME, HEnEx]
    period_minutes: 60
    freeze_minutes: 7  # MD annex 3

    orders:  # PD 3.2, 4.2
      price: {min: -500.00, max: 3000.00, step: 0.01}
      quantity: {min: 1, step: 1}
      products: [hours]

    times: &intraday_times
      call_opens: 13:00               # MD annex 3
      gate: 15:00                     # ID 2.1
      watch: atc_normal - 60          # Ruling
      atc_normal: gate - 15           # ID 4.1
      atc_deadline: gate - 5          # ID 4.2
      order_book_normal: gate + 7     # Ruling: the end of the freeze phase, MD annex 3
      order_book_warning: gate + 15   # ID 3.1
      order_book_deadline: gate + 18  # ID 4.3
      results_normal: gate + 18       # ID 4.1
      results_deadline: gate + 25     # ID 4.4

    postponable:
      results: {time: results_deadline, by_at_most: 20}  # Ruling

    call_window: {opens: call_opens, closes: gate}
    watch_from: watch
    last_deadline: results_deadline

    events: intraday/events.yaml
    timelines: [intraday/normal.yaml, intraday/backup.yaml, intraday/fallback.yaml]

  # Ruling: id2 delivers the whole day. PD's table, which starts at 16:00, is older than id3.
  id2:
    <<: *intraday
    times: {<<: *intraday_times, call_opens: 15:30, gate: 22:00}

  id3:
    <<: *intraday
    trades_days_ahead: 0
    delivers: {from: 12:00}  # Ruling
    times: {<<: *intraday_times, call_opens: 22:30 the day before, gate: 10:00}
