# The rules of BSP, the Slovenian exchange, as they stood in 2021.
#
# Sources: DA is the day-ahead annex 1.2, ID the intraday annex, MD the market definition 2.8, and
# PD the product definition 1.9. "Ruling" marks our reading where they are silent or disagree;
# docs/rulings.md lists each one. docs/rulebook-format.md explains these files.
format: 2
name: bsp-2021
zone: Europe/Ljubljana  # the originals' "CET" includes summer time (PD 1)
languages: [en, sl]

# What the mails say of the exchange, which is the first of an auction's parties. We do not know
# the desk's number: add `phone` in a rulebook that extends this one.
exchanges:
  BSP:
    name: BSP
    area: {en: the Slovenian market, sl: slovenski trg}
    neighbours:
      SI-AT:
        name: {en: Austria, sl: Avstrijo}
        border: {en: Slovenian-Austrian, sl: slovensko-avstrijski}
      SI-HR:
        name: {en: Croatia, sl: Hrvaško}
        border: {en: Slovenian-Croatian, sl: slovensko-hrvaški}
      SI-IT:
        name: {en: Italy, sl: Italijo}
        border: {en: Italian-Slovenian, sl: italijansko-slovenski}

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
  - NOTICE_EXTENSION
  - NOTICE_NO_RESULTS
  - NOTICE_TRADING_HALTED
  - NOTICE_TRADING_RESUMED
  - NOTICE_DESK
  - NOTICE_CORRECTION
  # Ruling: the desk is offered these where the annex is silent.
  - NOTICE_ALL_CLEAR
  - NOTICE_FULL_DECLARED
  - NOTICE_CCP_FAILURE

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
    title: {en: Day-ahead, sl: Za dan vnaprej (Day-ahead)}
    trades_days_ahead: 1
    borders: [SI-AT, SI-HR, SI-IT]
    parties: [BSP]  # ours comes first
    period_minutes: 60
    freeze_minutes: 5  # MD annex 2

    orders:  # PD 3.3, 4.3; in EUR/MWh and MW
      price: {min: -500.00, max: 3000.00, step: 0.01}
      quantity: {min: 1, step: 1}
      products: [hours]
      blocks: {of: [hours], at_least: 2, consecutive: false, equal_quantities: false}

    names:
      scope: [partial, full, elsewhere]  # elsewhere: another exchange leaves, and we stay
      CCP: [SI, HR]
      link: [available, unavailable]

    # What a session remembers. The events set these, and the steps' conditions read them.
    facts:
      ccp_failure: {of: CCP, means: "a CCP has failed: {}", otherwise: no CCP has failed}
      calculation_problem:
        means: a calculation problem is open
        otherwise: the calculation has no problem
      risk:
        of: scope
        means: a risk of decoupling ({}) is flagged
        otherwise: no risk of decoupling ({}) is flagged
        cleared_on_leaving: true
      declared: &declared  # our own pending declaration, and beside it any pending exit
        of: scope
        means: decoupling ({}) is declared
        otherwise: decoupling ({}) is not declared
        cleared_on_leaving: true
        is_a_decision: true
      declared_borders:
        of: border
        means: a pending exit names {}
        otherwise: no pending exit names {}
        cleared_on_leaving: true
      exit_exchanges: {of: text, cleared_on_leaving: true}
      exit_reasons: {of: text, cleared_on_leaving: true}
      link:  # the parties' latest word on the link with Italy
        of: link
        means: bilateral coupling is reported {}
        otherwise: bilateral coupling is not reported {}

    times:
      call_opens: 08:00           # MD annex 2
      watch: atc_normal - 60      # Ruling: a long outage after this holds the session
      advance_warning: 10:00      # DA 3.1
      atc_normal: 10:20           # DA 4.1
      advance_decision: 10:30     # DA 5.3
      atc_warning: 11:15          # DA 4.2
      atc_deadline: 11:30         # DA 4.2
      reopening_needed: 11:45     # Ruling: before this, the call window leaves time enough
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
    extension_notice: NOTICE_EXTENSION  # MD 2.2.1(4)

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
    title: {en: Intraday ID1, sl: Znotraj dneva ID1}
    trades_days_ahead: 1
    borders: [SI-IT, IT-GR]
    parties: [BSP, GME, HEnEx]
    period_minutes: 60
    freeze_minutes: 7  # MD annex 3

    orders:  # PD 3.2, 4.2
      price: {min: -500.00, max: 3000.00, step: 0.01}
      quantity: {min: 1, step: 1}
      products: [hours]

    names: {scope: [partial, full, elsewhere]}
    facts: {declared: *declared}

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
    extension_notice: NOTICE_EXTENSION

    call_window: {opens: call_opens, closes: gate}
    watch_from: watch
    last_deadline: results_deadline

    events: intraday/events.yaml
    timelines: [intraday/normal.yaml, intraday/backup.yaml, intraday/fallback.yaml]

  # Ruling: id2 delivers the whole day. PD's table, which starts at 16:00, is older than id3.
  id2:
    <<: *intraday
    title: {en: Intraday ID2, sl: Znotraj dneva ID2}
    times: {<<: *intraday_times, call_opens: 15:30, gate: 22:00}

  id3:
    <<: *intraday
    title: {en: Intraday ID3, sl: Znotraj dneva ID3}
    trades_days_ahead: 0
    delivers: {from: 12:00}  # Ruling
    times: {<<: *intraday_times, call_opens: 22:30 the day before, gate: 10:00}
