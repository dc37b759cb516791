"""Each reason as a clause that can follow "because"."""

import re
from collections.abc import Sequence

from coupling_fsm.engine.effects import Received
from coupling_fsm.engine.reasons import PricedPeriod, Reason
from coupling_fsm.errors import some_of
from coupling_fsm.wording.naming import Naming, spaced

_MOST_PRICES = 10
_CLAUSES = {
    "worded": "{text}",  # The rulebook wrote it, or version 0.1.0 stored it.
    # A step waits.
    "service_down": "the service is down",
    "held": "the session is held",
    "needs_approval": "it needs an approval",
    "grace": "partners have until {at} to retry after an outage",
    "comes_first": "{message} comes first",
    "doubted": "{name} may have tried to avert it (doubt {number})",
    # A partner's event is ignored.
    "ended": "the session has ended, with the outcome {name}",
    "expired": "the session has expired, since its delivery began at {at}",
    "overtaken": "its sender's later report, of {at}, undoes it",
    "old_news": "it waited through an outage, and the desk must confirm that it is still true",
    "carried_out": "all that it names has been carried out already",
    "other_track": "the session is on the {track} track",
    "other_results": "the results are {name}, but the session is {track}",
    "gate_open": "the gate at {at} has not closed",
    "time_passed": "{at} has passed",
    "no_shadow_auction": "{name} has no shadow auction",
    "voided_before": "the desk has voided the same event, and the session is still held",
    "not_halted": "the market is not halted",
    "halted_already": "the market is halted in this way already",
    # A deadline cannot move.
    "past_limit": "the deadline cannot move past {limit}",
    "no_reason": "going past {limit} needs a reason",
    "deadline_passed": "the deadline at {at} has passed",
    "not_after_now": "the new time is not later than now",
    "not_later": "the new time is not later than the deadline at {at}",
    "delivery_begins": "delivery begins at {limit}",
    "outcome_due": "the session must have its outcome by {limit}",
    "next_deadline": "it would not be before the next deadline, at {limit}",
    "results_too_late": "results would then be due at {at}, after {limit}",
    "call_opened": "the call window has opened already",
    "call_never_opens": "the call window would never open",
    "call_replaced": "another window has taken the place of the call window",
    # There can be no second auction.
    "no_second_auction": "the {track} track has no second auction",
    "announced_already": "a second auction has been announced already",
    "opening_passed": "its opening at {at} is in the past",
    "closes_too_late": "it would close after the deadline at {limit}",
    "message_waits": "{message} is waiting to go out",
    # An input of the desk's or the service's is ignored.
    "held_already": "the session is held already",
    "not_held": "the session is not held",
    "not_approved": "{message} has no approval",
    "approved_already": "{message} has an unused approval",
    "approval_needless": "{message} needs no approval",
    "not_coming": "no {id} is in the forecast, so there is nothing to read",
    "not_as_read": "{message} would not say what was read",
    "no_close_request": "nobody has asked to close the session",
    "nothing_asked": "{name} has asked for nothing",
    "no_warning_coming": "no warning {id} is coming",
    "no_warning_waiting": "no warning {id} is waiting",
    "not_sent": "{message} has not been sent",
    "not_offered": "{message} is not on offer",
    "nothing_to_void": "no such event has applied",
    "not_assumed": "it has come, or is awaited already",
    "time_is_over": "its last step has had its time",
    "no_such_doubt": "no doubt {number} is open",
    "same_doubt": "it is doubt {number}",
    "not_silent": "{name} was not silent",
    "no_outage": "there is no outage",
    "clock_not_past": "the session's clock is not past that time",
    # An approval lapses, or a doubt ends.
    "has_outcome": "the session has its outcome",
    "step_averted": "its step is averted",
    "step_postponed": "its step is postponed",
    "facts_changed": "the message would no longer say what was read",
    "operator_removed": "{name} is no longer an operator",
    "doubt_raised": "doubt {number} has been raised",
    "event_voided": "{event} was voided",
    "event_came": "{name} has come",
    "heard_again": "{name} is heard again",
    "no_step_left": "no step is left that it could avert",
    # A message is sent.
    "no_atc": "there is no {capacity}",
    "no_book": "there is no order book from {names}",
    "no_results": "there are no final {track} results",
    "decoupled": "{name} is decoupled",
    "event_reported": "{event} was reported",
    "deadline_postponed": "the deadline '{name}' was postponed",
    "threshold_reached": "prices reached a threshold: {prices}",
    "requested": "it was asked for",
    "operator_wrote": "an operator wrote it",
    "operator_sent": "an operator sent what was offered",
    # A message is no longer true.
    "cause_gone": "its cause has gone",
    "skipped": "the desk has skipped it",
    "report_voided": "the event that it tells of was voided",
    "warning_too_late": "the deadline that it warns of passed at {at}",
    "rewritten": "it was written afresh, since a fact or a time in it has changed",
    "replaced": "message {number} has replaced it",
    "corrected": "message {number} has corrected it",
}
_OF_A_FACT = {
    "flag_set": "{name} is set",
    "flag_not_set": "{name} is not set",
    "fact_holds": "there is {name} ({{}})",
    "fact_fails": "there is no {name} ({{}})",
}
"""For a fact that its rulebook gives no words. In both, `{}` takes the fact's values."""


def reason_text(reason: Reason, naming: Naming) -> str:
    if reason.why in _OF_A_FACT:
        return _fact(reason)
    return _CLAUSES[reason.why].format(
        at=reason.at and naming.time(reason.at),
        limit=reason.limit and naming.time(reason.limit),
        message=reason.message and naming.message(reason.message),
        id=reason.message,
        event=reason.event and naming.event(reason.event),
        track=reason.track,
        name=reason.name,
        names=", ".join(reason.names),
        capacity=" and no ".join(naming.capacity(reason.names)),
        number=reason.number,
        prices=prices_text(reason.prices),
        text=reason.text,
    )


def why_ignored(received: Received, naming: Naming) -> str | None:
    """None if the input was applied."""
    return reason_text(received.ignored_because, naming) if received.ignored_because else None


def prices_text(periods: Sequence[PricedPeriod]) -> str:
    return some_of((f"{each.price} in period {each.number}" for each in periods), most=_MOST_PRICES)


def _fact(reason: Reason) -> str:
    """All the values hold of a fact that holds, and none of one that fails."""
    text = reason.text or _OF_A_FACT[reason.why].format(name=spaced(reason.name))
    if not reason.names:
        return re.sub(r":? \(?\{\}\)?", "", text)
    joint = ", " if reason.why == "fact_holds" else " or "
    return text.replace("{}", joint.join(reason.names))
