"""Reasons: why a step waits, an input is ignored or a message is sent. `wording` has the words."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from enum import StrEnum, auto


class Why(StrEnum):
    """The kinds of reason. The history stores their names, so never change one."""

    WORDED = auto()
    """Its `text` is all there is: the rulebook wrote it, or version 0.1.0 stored it."""

    # A step waits, or an action cannot be taken.
    SERVICE_DOWN = auto()
    HELD = auto()
    NEEDS_APPROVAL = auto()
    GRACE = auto()
    COMES_FIRST = auto()
    DOUBTED = auto()

    # A partner's event is ignored.
    ENDED = auto()
    OTHER_TRACK = auto()
    OTHER_RESULTS = auto()
    GATE_OPEN = auto()
    TIME_PASSED = auto()
    NO_SHADOW_AUCTION = auto()
    VOIDED_BEFORE = auto()
    NOT_HALTED = auto()
    HALTED_ALREADY = auto()

    # A deadline cannot move.
    PAST_LIMIT = auto()
    NO_REASON = auto()
    DEADLINE_PASSED = auto()
    NOT_AFTER_NOW = auto()
    NOT_LATER = auto()
    DELIVERY_BEGINS = auto()
    OUTCOME_DUE = auto()
    NEXT_DEADLINE = auto()
    RESULTS_TOO_LATE = auto()
    CALL_OPENED = auto()
    CALL_NEVER_OPENS = auto()
    CALL_REPLACED = auto()

    # There can be no second auction.
    NO_SECOND_AUCTION = auto()
    ANNOUNCED_ALREADY = auto()
    OPENING_PASSED = auto()
    CLOSES_TOO_LATE = auto()
    MESSAGE_WAITS = auto()

    # An input of the desk's or the service's is ignored.
    HELD_ALREADY = auto()
    NOT_HELD = auto()
    NOT_APPROVED = auto()
    APPROVED_ALREADY = auto()
    APPROVAL_NEEDLESS = auto()
    NOT_COMING = auto()
    NOT_AS_READ = auto()
    NO_CLOSE_REQUEST = auto()
    NOTHING_ASKED = auto()
    NO_WARNING_COMING = auto()
    NO_WARNING_WAITING = auto()
    NOT_SENT = auto()
    NOT_OFFERED = auto()
    NOTHING_TO_VOID = auto()
    NO_SUCH_DOUBT = auto()
    SAME_DOUBT = auto()
    NOT_SILENT = auto()
    NO_OUTAGE = auto()
    CLOCK_NOT_PAST = auto()

    # An approval lapses, or a doubt ends.
    HAS_OUTCOME = auto()
    STEP_AVERTED = auto()
    STEP_POSTPONED = auto()
    FACTS_CHANGED = auto()
    OPERATOR_REMOVED = auto()
    DOUBT_RAISED = auto()
    EVENT_VOIDED = auto()
    EVENT_CAME = auto()
    HEARD_AGAIN = auto()
    NO_STEP_LEFT = auto()

    # A message is sent.
    NO_ATC = auto()
    NO_BOOK = auto()
    NO_RESULTS = auto()
    DECOUPLED = auto()
    FLAG_SET = auto()
    FLAG_NOT_SET = auto()
    FACT_HOLDS = auto()
    FACT_FAILS = auto()
    EVENT_REPORTED = auto()
    DEADLINE_POSTPONED = auto()
    THRESHOLD_REACHED = auto()
    REQUESTED = auto()
    OPERATOR_WROTE = auto()
    OPERATOR_SENT = auto()

    # A message that was issued is no longer true.
    CAUSE_GONE = auto()
    WARNING_TOO_LATE = auto()
    REWRITTEN = auto()
    REPLACED = auto()
    CORRECTED = auto()


@dataclass(frozen=True, slots=True)
class PricedPeriod:
    """A delivery period with its price."""

    number: int
    starts: datetime | None
    """None if the count of prices does not fit the day, so that we cannot tell."""
    ends: datetime | None
    price: Decimal


@dataclass(frozen=True, slots=True)
class Reason:
    """A kind of reason, with those of the fields that it needs."""

    why: Why
    at: datetime | None = None
    limit: datetime | None = None
    message: str = ""
    event: str = ""
    track: str = ""
    name: str = ""
    names: tuple[str, ...] = ()
    number: int = 0
    prices: tuple[PricedPeriod, ...] = ()
    text: str = ""
