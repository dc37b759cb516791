"""Each reason as a clause that can follow "because"."""

import re
from collections.abc import Sequence

from coupling_fsm.engine.effects import Received
from coupling_fsm.engine.reasons import PricedPeriod, Reason, Why
from coupling_fsm.errors import some_of
from coupling_fsm.wording.naming import Naming, spaced

_MOST_PRICES = 10
_CLAUSES = {
    Why.WORDED: "{text}",
    Why.SERVICE_DOWN: "the service is down",
    Why.HELD: "the session is held",
    Why.NEEDS_APPROVAL: "it needs an approval",
    Why.GRACE: "partners have until {at} to retry after an outage",
    Why.COMES_FIRST: "{message} comes first",
    Why.DOUBTED: "{name} may have tried to avert it (doubt {number})",
    Why.ENDED: "the session has ended, with the outcome {name}",
    Why.OTHER_TRACK: "the session is on the {track} track",
    Why.OTHER_RESULTS: "the results are {name}, but the session is {track}",
    Why.GATE_OPEN: "the gate at {at} has not closed",
    Why.TIME_PASSED: "{at} has passed",
    Why.NO_SHADOW_AUCTION: "{name} has no shadow auction",
    Why.VOIDED_BEFORE: "the desk has voided the same event, and the session is still held",
    Why.NOT_HALTED: "the market is not halted",
    Why.HALTED_ALREADY: "the market is halted in this way already",
    Why.PAST_LIMIT: "the deadline cannot move past {limit}",
    Why.NO_REASON: "going past {limit} needs a reason",
    Why.DEADLINE_PASSED: "the deadline at {at} has passed",
    Why.NOT_AFTER_NOW: "the new time is not later than now",
    Why.NOT_LATER: "the new time is not later than the deadline at {at}",
    Why.DELIVERY_BEGINS: "delivery begins at {limit}",
    Why.OUTCOME_DUE: "the session must have its outcome by {limit}",
    Why.NEXT_DEADLINE: "it would not be before the next deadline, at {limit}",
    Why.RESULTS_TOO_LATE: "results would then be due at {at}, after {limit}",
    Why.CALL_OPENED: "the call window has opened already",
    Why.CALL_NEVER_OPENS: "the call window would never open",
    Why.CALL_REPLACED: "another window has taken the place of the call window",
    Why.NO_SECOND_AUCTION: "the {track} track has no second auction",
    Why.ANNOUNCED_ALREADY: "a second auction has been announced already",
    Why.OPENING_PASSED: "its opening at {at} is in the past",
    Why.CLOSES_TOO_LATE: "it would close after the deadline at {limit}",
    Why.MESSAGE_WAITS: "{message} is waiting to go out",
    Why.HELD_ALREADY: "the session is held already",
    Why.NOT_HELD: "the session is not held",
    Why.NOT_APPROVED: "{message} has no approval",
    Why.APPROVED_ALREADY: "{message} has an unused approval",
    Why.APPROVAL_NEEDLESS: "{message} needs no approval",
    Why.NOT_COMING: "no {id} is in the forecast, so there is nothing to read",
    Why.NOT_AS_READ: "{message} would not say what was read",
    Why.NO_CLOSE_REQUEST: "nobody has asked to close the session",
    Why.NOTHING_ASKED: "{name} has asked for nothing",
    Why.NO_WARNING_COMING: "no warning {id} is coming",
    Why.NO_WARNING_WAITING: "no warning {id} is waiting",
    Why.NOT_SENT: "{message} has not been sent",
    Why.NOT_OFFERED: "{message} is not on offer",
    Why.NOTHING_TO_VOID: "no such event has applied",
    Why.NO_SUCH_DOUBT: "no doubt {number} is open",
    Why.SAME_DOUBT: "it is doubt {number}",
    Why.NOT_SILENT: "{name} was not silent",
    Why.NO_OUTAGE: "there is no outage",
    Why.CLOCK_NOT_PAST: "the session's clock is not past that time",
    Why.HAS_OUTCOME: "the session has its outcome",
    Why.STEP_AVERTED: "its step is averted",
    Why.STEP_POSTPONED: "its step is postponed",
    Why.FACTS_CHANGED: "the message would no longer say what was read",
    Why.OPERATOR_REMOVED: "{name} is no longer an operator",
    Why.DOUBT_RAISED: "doubt {number} has been raised",
    Why.EVENT_VOIDED: "{event} was voided",
    Why.EVENT_CAME: "{name} has come",
    Why.HEARD_AGAIN: "{name} is heard again",
    Why.NO_STEP_LEFT: "no final step is left that it could avert",
    Why.NO_ATC: "there is no ATC for {names}",
    Why.NO_BOOK: "there is no order book from {names}",
    Why.NO_RESULTS: "there are no final {track} results",
    Why.DECOUPLED: "{name} is decoupled",
    Why.EVENT_REPORTED: "{event} was reported",
    Why.DEADLINE_POSTPONED: "the deadline '{name}' was postponed",
    Why.THRESHOLD_REACHED: "prices reached a threshold: {prices}",
    Why.REQUESTED: "it was asked for",
    Why.OPERATOR_WROTE: "an operator wrote it",
    Why.OPERATOR_SENT: "an operator sent what was offered",
    Why.CAUSE_GONE: "its cause has gone",
    Why.WARNING_TOO_LATE: "the deadline that it warns of passed at {at}",
    Why.REWRITTEN: "it was written afresh, since a fact or a time in it has changed",
    Why.REPLACED: "message {number} has replaced it",
    Why.CORRECTED: "message {number} has corrected it",
}
_OF_A_FACT = {
    Why.FLAG_SET: "{name} is set",
    Why.FLAG_NOT_SET: "{name} is not set",
    Why.FACT_HOLDS: "there is {name} ({{}})",
    Why.FACT_FAILS: "there is no {name} ({{}})",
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
    joint = ", " if reason.why is Why.FACT_HOLDS else " or "
    return text.replace("{}", joint.join(reason.names))
