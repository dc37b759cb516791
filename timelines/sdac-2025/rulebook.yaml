# Europe's timetable since 30 September 2025, as far as public notices tell it, for Slovenia.
#
# We have seen neither BSP's current annex nor the SDAC Fallback Manual, so this is a starting
# point. Each value cites a source with `per`, and `coupling-fsm check --rulebook sdac-2025` lists
# those that an exchange must confirm.
format: 2
extends: bsp-2021
name: sdac-2025

sources:
  manual: {standing: second-hand, is: a public summary of the SDAC Fallback Manual 1.3}
  core: {standing: second-hand, is: reported for the Core region}
  price_floor: {standing: second-hand, is: reported as in force from 2026-05-28}
  nord_pool: {standing: sourced, is: Nord Pool's operational messages of 2026}
  quarter_hours: {standing: sourced, is: a support article of Nord Pool's}
  price_cap: {standing: sourced, is: BSP's notice of May 2022}
  jao: {standing: sourced, is: JAO's notice of 2022}
  ibex: {standing: sourced, is: IBEX's notice of 2025-02-03}
  core_fb: {standing: sourced, is: "JAO's page on Core flow-based market coupling, and ELES's notice of 2022"}
  exits: {standing: sourced, is: IBEX's notices of 2024-06-25 and 2024-07-01}
  ours: {standing: second-hand, is: "our own rule, which no notice confirms"}
  ida: {standing: sourced, is: the pages of the NEMO Committee and of BSP on the IDAs}
  annex: {standing: carried-over, is: "bsp-2021 has them, and nothing newer is known"}
  adapted: {standing: carried-over, is: "those of bsp-2021, fitted to the new times and names"}

inherits_per: annex  # whatever these files leave as it was

renames:
  ExC_02: {value: SDAC_ExC_02, per: nord_pool}
  ExC_03a: {value: SDAC_ExC_03a, per: nord_pool}
  ExC_03b: {value: SDAC_ExC_03b, per: nord_pool}
  ExC_04a: {value: SDAC_ExC_04a, per: nord_pool}
  ExC_04b: {value: SDAC_ExC_04b, per: nord_pool}
  ExC_05a: {value: SDAC_ExC_05a, per: nord_pool}
  ExC_05b: {value: SDAC_ExC_05b, per: nord_pool}
  UMM_01: {value: SDAC_UMM_01, per: nord_pool}
  UMM_02: {value: SDAC_UMM_02, per: nord_pool}
  UMM_02a: {value: SDAC_UMM_02a, per: nord_pool}
  UMM_03: {value: SDAC_UMM_03, per: nord_pool}
  UMM_03a: {value: SDAC_UMM_03a, per: nord_pool}
  CRIDA_ExC_04a: {value: IDA_ExC_04a, per: adapted}
  CRIDA_ExC_04b: {value: IDA_ExC_04b, per: adapted}
  CRIDA_ExC_05b: {value: IDA_ExC_05b, per: adapted}

# Those of bsp-2021 that the steps and events still use are inherited.
messages: []

exchanges:
  BSP:
    neighbours:
      SI-HU:
        name: {en: Hungary, sl: Madžarsko}
        border: {en: Slovenian-Hungarian, sl: slovensko-madžarski}

auctions:
  da:
    borders: {value: &borders [SI-AT, SI-HR, SI-HU, SI-IT], per: jao}
    regions:
      Core:  # since the delivery day 2022-06-09
        borders: {value: [SI-AT, SI-HR, SI-HU], per: core_fb}
        title: {en: flow-based capacity for Core, sl: zmogljivosti na podlagi pretokov za regijo Core}
    period_minutes: {value: 15, per: quarter_hours}
    orders:
      price:
        min: {value: -600.00, per: price_floor}
        max: {value: 4000.00, per: price_cap}
      products: {value: [quarters], per: quarter_hours}
      blocks: {of: {value: [quarters], per: adapted}}

    facts:
      preliminary_results:
        means: there are preliminary results
        otherwise: there are no preliminary results
      risk_exchanges: {of: text, cleared_on_leaving: true}
      risk_reasons: {of: text, cleared_on_leaving: true}
      link: null
    names: {link: null}

    times:
      advance_warning: {value: 10:00, per: manual}
      advance_decision: {value: 10:30, per: manual}
      atc_warning: {value: 11:15, per: manual}
      atc_deadline: {value: 11:30, per: manual}
      call_closes: {value: 12:00, per: manual}
      order_book_warning: {value: 12:35, per: manual}
      preliminary_normal: {value: 12:55, per: manual}
      order_book_deadline: {value: 13:00, per: manual}
      # What is declared while that deadline stands postponed brings these forward.
      partial_decided: {value: order_book_deadline, per: ours}
      exit_decided: {value: order_book_deadline, per: ours}
      results_normal: {value: 13:05, per: manual}  # "about"
      results_delay: {value: results_normal + 4, per: adapted}
      results_warning: {value: 13:50, per: nord_pool}
      results_deadline: {value: 14:20, per: nord_pool}
      calculation_warning: null
      bilateral_deadline: null
      reopening_needed: null

    # The second auction was abolished on 2025-01-29. No timetable for coupling with Italy alone
    # is known, so that track is left out: whoever leaves the coupling runs isolated.
    timelines:
      per: ibex
      value:
        - day-ahead/normal.yaml
        - day-ahead/backup.yaml
        - day-ahead/fallback.yaml
        - day-ahead/isolated.yaml
        - day-ahead/shadow-auction.yaml

  # The IDAs. When a decoupled area's auction is cancelled is not known, so that is carried over.
  id1: &ida
    title: IDA1
    borders: {value: *borders, per: adapted}
    parties: {value: [BSP], per: adapted}
    period_minutes: {value: 15, per: adapted}
    orders: {products: {value: [quarters], per: adapted}}
    times:
      gate: {per: ida}
      results_normal: {value: gate + 20, per: ida}
  id2: {<<: *ida, title: IDA2}
  id3: {<<: *ida, title: IDA3}
