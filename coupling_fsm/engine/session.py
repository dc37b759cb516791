"""All that the engine knows of one auction for one delivery day."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

from coupling_fsm.engine.alerts import Alert
from coupling_fsm.inputs import Detail, MessageFacts
from coupling_fsm.market_time import DAWN_OF_TIME

Issue = tuple[str, datetime]
"""One message, by its id and its instant."""
CALL = "call"
SECOND_AUCTION = "second_auction"


@dataclass(frozen=True, slots=True)
class Window:
    """A span of time in which the order book takes orders."""

    kind: str
    opens: datetime
    closes: datetime
    stage: Literal["announced", "open", "closed"] = "announced"


@dataclass(frozen=True, slots=True)
class ShadowAuction:
    """The explicit auction of one decoupled border's capacity."""

    border: str
    results_due: datetime | None
    stage: Literal["running", "overdue", "published"] = "running"


@dataclass(frozen=True, slots=True)
class Hold:
    """A stop on all of a session's steps, until the desk releases it."""

    since: datetime
    after_outage: bool = False
    voided: frozenset[str] = frozenset()
    """The fingerprints of the events that were voided, and that a partner may not repeat."""
    down_since: datetime | None = field(default=None, compare=False)
    """When that outage began, if it is known."""
    by: str = field(default="", compare=False)
    """The operator who held it. It is empty if the service did."""
    reason: str = field(default="", compare=False)


@dataclass(frozen=True, slots=True)
class Report:
    """An event that has given a border's ATC, a party's order book or the final results."""

    subject: str
    """The border, the region, the party or, for results, the event's type."""
    fingerprint: str
    count: int = 1
    """How many times running it has come."""
    told: frozenset[Issue] = frozenset()
    """The messages that rest on it."""


@dataclass(frozen=True, slots=True)
class Approval:
    """An operator's approval of one message, as they read it."""

    message: str
    facts: MessageFacts
    by: str
    is_half: bool = False
    """Whether a second operator has yet to confirm it."""


@dataclass(frozen=True, slots=True)
class CloseRequest:
    """One operator's request to close the session, which a second has yet to confirm."""

    outcome: str
    by: str


@dataclass(frozen=True, slots=True)
class Doubt:
    """A reason to think that a partner tried to send one of these events, or could not."""

    number: int
    partner: str
    events: tuple[str, ...]
    cause: str
    fix: str = ""
    is_silence: bool = False
    ends_at: datetime | None = None
    """Set once a silent partner is heard again."""
    is_dismissed: bool = False
    approved_since: frozenset[str] = frozenset()
    """The messages that have been approved since it was raised."""


@dataclass(frozen=True, slots=True)
class Outage:
    """A time in which the service could store no event."""

    since: datetime | None
    until: datetime | None = None


@dataclass(frozen=True, slots=True)
class Extension:
    """A postponed deadline of which the market has yet to be told."""

    deadline: str
    details: tuple[tuple[str, Detail], ...]


@dataclass(frozen=True, slots=True)
class Offer:
    """A message that is ready for the desk, with how the session stood when it was offered."""

    name: str
    message: str
    details: tuple[tuple[str, Detail], ...]
    """Those that came from its event."""
    track: str
    outcome: str | None
    ends_at: datetime | None = None
    fingerprint: str = field(default="", compare=False)
    """That of its event."""
    entered_by: str = field(default="", compare=False)
    """The operator who gave that event, if no partner did."""


@dataclass(frozen=True, slots=True)
class Withheld:
    """A message that an event would have sent, had the session not been held."""

    message: str
    event: str
    """Its name, as in `atc.published SI-HR`."""
    fingerprint: str
    borders: tuple[str, ...]
    parties: tuple[str, ...]
    details: tuple[tuple[str, Detail], ...]
    facts: tuple[tuple[str, tuple[str, ...]], ...]
    """Each fact that the event changes, with the values that it left."""
    lapses_at: datetime | None
    """The first of the event's times that must lie ahead."""
    variant: str | None = None


@dataclass(frozen=True)
class Session:
    """The state of one auction for one delivery day. It is immutable."""

    auction: str
    delivery_day: date
    track: str
    timelines: tuple[tuple[str, str], ...]
    """Each procedure with the timeline that it is on."""
    windows: tuple[Window, ...]

    clock: datetime = DAWN_OF_TIME
    """Every instant before this one is over."""
    unsettled: bool = False
    """An input came at `clock`, and that instant's steps have yet to run."""
    outcome: str | None = None
    expired: bool = False
    """Whether its delivery began while it had no outcome."""

    # What the partners have told us.
    atc: frozenset[str] = frozenset()
    books: frozenset[str] = frozenset()
    facts: frozenset[tuple[str, str]] = frozenset()
    """Each value of each of the facts that the rulebook declares, with that fact's name."""
    unfed: frozenset[str] = frozenset()
    """The borders, parties and whole procedures that run by exception, and so are never missing."""
    assumed: frozenset[str] = frozenset()
    """Those of them whose normal time has passed."""
    excused: frozenset[str] = frozenset()
    """The borders and parties that are no longer awaited."""
    reports: tuple[Report, ...] = field(default=(), compare=False)
    """Those that could be voided, the earliest first."""
    proved: frozenset[str] = field(default=frozenset(), compare=False)
    """The borders and parties that results were calculated from, which no voiding takes back."""
    postponed: tuple[tuple[str, datetime], ...] = ()

    # What we have done.
    ran: frozenset[str] = frozenset()
    may_repeat: frozenset[str] = frozenset()
    """The steps that have run, and may run once more."""
    sent: frozenset[str] = frozenset()
    retracted: frozenset[Issue] = frozenset()
    """The messages whose event was voided. They no longer count as `sent`."""
    skipped: frozenset[Issue] = frozenset()
    """The warnings that the desk has skipped after they were issued, for those who lack them."""
    carried_out: frozenset[str] = frozenset()
    """What the steps that repeat have named, such as the exchanges that have left."""
    decoupled: frozenset[str] = frozenset()
    shadow_auctions: tuple[ShadowAuction, ...] = ()
    results_due: datetime | None = None
    extensions: tuple[Extension, ...] = ()
    offers: tuple[Offer, ...] = ()

    # What makes a step wait.
    waiting: frozenset[str] = frozenset()
    hold: Hold | None = None
    withheld: tuple[Withheld, ...] = ()
    needs_approval: frozenset[str] = frozenset()
    approved: frozenset[str] = frozenset()
    approvals: tuple[Approval, ...] = ()
    """The approvals that have recorded what their operator read. Each lapses if that changes."""
    close_request: CloseRequest | None = None
    doubts: tuple[Doubt, ...] = ()
    doubts_raised: int = 0
    outage: Outage | None = None
    """The latest one, over or not."""
    grace_until: datetime = DAWN_OF_TIME

    # These shape alerts alone, so two sessions that differ only here run alike.
    alerts: tuple[Alert, ...] = field(default=(), compare=False)
    heard: frozenset[str] = field(default=frozenset(), compare=False)

    def but(self, changes: dict[str, object]) -> "Session":
        """`dataclasses.replace`, ten times as fast. It is most of what the engine does."""
        changed = object.__new__(Session)
        object.__setattr__(changed, "__dict__", self.__dict__ | changes)
        assert len(changed.__dict__) == len(self.__dict__), f"not all of {changes} are fields"
        return changed

    def values_of(self, fact: str) -> tuple[str, ...]:
        return tuple(sorted([value for name, value in self.facts if name == fact]))

    def without_facts(self, names: Collection[str]) -> frozenset[tuple[str, str]]:
        return frozenset([pair for pair in self.facts if pair[0] not in names])

    def after_running(self, step: str) -> dict[str, object]:
        """The changes by which a step counts as run."""
        done = {step}
        return {
            "ran": self.ran | done,
            "may_repeat": self.may_repeat - done,
            "waiting": self.waiting - done,
        }

    def is_done_with(self, step: str) -> bool:
        return step in self.ran and step not in self.may_repeat

    @property
    def is_over(self) -> bool:
        return self.expired or self.outcome is not None

    @property
    def still_assumed(self) -> frozenset[str]:
        """What was assumed, less what has since come, been proved, or been called missing."""
        return (self.assumed & self.unfed) - self.atc - self.books

    @property
    def issued(self) -> frozenset[str]:
        """The ids of all its messages, true or not."""
        return self.sent | {message for message, _ in self.retracted}

    @property
    def gate(self) -> datetime | None:
        """The closing time of the latest window, past or announced."""
        return self.windows[-1].closes if self.windows else None

    @property
    def unapproved(self) -> frozenset[str]:
        """The messages that need an approval and do not have one."""
        return self.needs_approval - self.approved

    @property
    def open_doubts(self) -> list[Doubt]:
        return [doubt for doubt in self.doubts if not doubt.is_dismissed]

    def doubt_like(self, partner: str, events: Collection[str]) -> Doubt | None:
        """The latest doubt from a refusal that already covers these events of this partner's."""
        refusals = (e for e in reversed(self.doubts) if e.partner == partner and not e.is_silence)
        return next((each for each in refusals if set(events) <= set(each.events)), None)

    def silence_of(self, partner: str) -> Doubt | None:
        return next((d for d in self.doubts if d.is_silence and d.partner == partner), None)

    def reports_of(self, subject: str) -> list[Report]:
        return [each for each in self.reports if each.subject == subject]

    def approval_of(self, message: str) -> Approval | None:
        return next((each for each in self.approvals if each.message == message), None)

    def without_approval_of(self, message: str) -> dict[str, object]:
        """The changes that take a message's approval away."""
        others = tuple(each for each in self.approvals if each.message != message)
        return {"approved": self.approved - {message}, "approvals": others}

    def awaits_second_after(self, operator: str) -> bool:
        """Whether this operator has asked for something that a second must confirm."""
        asked = [each.by for each in self.approvals if each.is_half]
        asked += [self.close_request.by] if self.close_request else []
        return operator.casefold() in map(str.casefold, asked)

    @property
    def is_down(self) -> bool:
        return self.outage is not None and self.outage.until is None
