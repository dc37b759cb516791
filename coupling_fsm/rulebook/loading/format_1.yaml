# What format 1 had built in, said in today's format. upgrade.py adds what a rulebook lacks of it.

facts:
  ccp_failure: {of: CCP, means: "a CCP has failed: {}", otherwise: no CCP has failed}
  calculation_problem:
    means: a calculation problem is open
    otherwise: the calculation has no problem
  preliminary_results:
    means: there are preliminary results
    otherwise: there are no preliminary results
  risk:
    of: scope
    means: a risk of decoupling ({}) is flagged
    otherwise: no risk of decoupling ({}) is flagged
    cleared_on_leaving: true
  declared:
    of: scope
    means: decoupling ({}) is declared
    otherwise: decoupling ({}) is not declared
    cleared_on_leaving: true
    is_a_decision: true
  declared_borders: {of: border, cleared_on_leaving: true}
  exit_exchanges: {of: text, cleared_on_leaving: true}
  exit_reasons: {of: text, cleared_on_leaving: true}
  link:
    of: link
    means: bilateral coupling is reported {}
    otherwise: bilateral coupling is not reported {}

names:
  scope: [partial, full, elsewhere]
  CCP: []
  link: [available, unavailable]

events:
  atc.published: &border {border: border}
  ccp.failed: &ccp {ccp: {is: CCP, label: CCP}}
  ccp.recovered: *ccp
  order_book.sent: {party: party}
  calculation.delayed: {}
  calculation.recovered: {}
  results.preliminary: &results
    source: track
    prices: {is: number, several: true, optional: true}
  results.published: *results
  second_auction.requested: {opens: {is: time, optional: true, label: Opens at}}
  decoupling.risk: {}
  decoupling.declared: {borders: {is: border, several: true, optional: true}}
  decoupling.withdrawn: {}
  bilateral.available: {}
  bilateral.unavailable: {}
  deadline.postponed:
    deadline: deadline
    to: {is: time, label: New time}
    beyond_limit: {is: flag, desk_only: true, label: Go past our own limit}
    reason: {is: text, desk_only: true, label: Why it goes past the limit}
  shadow_auction.published: *border

details: [bilateral]

actions:
  open_ccp_failure: {add: {ccp_failure: event.ccp}}
  close_ccp_failure: {remove: {ccp_failure: event.ccp}}
  close_every_ccp_failure: {clear: ccp_failure}
  open_calculation_problem: {set: calculation_problem}
  close_calculation_problem: {clear: calculation_problem}
  record_preliminary_results: {set: preliminary_results}
  flag_risk: {set: {risk: event.scope}}

titles:
  da: {en: Day-ahead, sl: Za dan vnaprej (Day-ahead)}
  id1: {en: Intraday ID1, sl: Znotraj dneva ID1}
  id2: {en: Intraday ID2, sl: Znotraj dneva ID2}
  id3: {en: Intraday ID3, sl: Znotraj dneva ID3}
  local: {en: Local continuous intraday, sl: Lokalno sprotno trgovanje znotraj dneva}
  sidc: {en: Single intraday coupling (SIDC), sl: Enotno spajanje trgov znotraj dneva (SIDC)}

# What the shipped files have gained since, which a rulebook of format 1 may inherit.
times: {reopening_needed: 11:45}
added_offers: {full_declared_late: atc_deadline, ccp_failed_late: atc_deadline}  # with the time that each names
