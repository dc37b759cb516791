"""The effects: the things that happen in a session. In order, they are its history."""

from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal, Self

from coupling_fsm.engine.alerts import Alert
from coupling_fsm.engine.reasons import PricedPeriod, Reason
from coupling_fsm.engine.session import ShadowAuction, Window
from coupling_fsm.inputs import Detail, Input, MessageFacts
from coupling_fsm.market_time import iso


@dataclass(frozen=True, slots=True)
class Received:
    """An input has come, and was applied or ignored."""

    at: datetime
    type: str
    fields: dict[str, Any]
    ignored_because: Reason | None = None
    actor: str = ""
    reason: str = ""
    timestamp: datetime | None = None
    """When it happened, if its partner has said so."""
    gave: tuple[str, ...] = ()
    """The borders whose capacity it brought, if it is a rulebook's own event for all of them."""
    kind: Literal["event"] = "event"

    @classmethod
    def of(cls, given: Input, at: datetime, ignored_because: Reason | None = None) -> Self:
        return cls(at, given.type, given.given_fields(), ignored_because)


@dataclass(frozen=True, slots=True)
class TimelineChanged:
    """The session has moved to another track, or a procedure to another timeline."""

    at: datetime
    subject: str
    """`track`, or a procedure's name."""
    before: str
    after: str
    kind: Literal["timeline"] = "timeline"


@dataclass(frozen=True, slots=True)
class WindowChanged:
    """An order-book window was announced, opened, moved, closed or dropped."""

    at: datetime
    window: Window
    dropped: bool = False
    moved: bool = False
    kind: Literal["window"] = "window"


@dataclass(frozen=True, slots=True)
class ShadowAuctionChanged:
    """A border's shadow auction has reached another stage."""

    at: datetime
    auction: ShadowAuction
    kind: Literal["shadow_auction"] = "shadow_auction"


@dataclass(frozen=True, slots=True)
class StepChanged:
    """A step or an event did not send its message: it waits, or it never will."""

    at: datetime
    number: int | None
    """The step's."""
    message: str
    change: Literal["waits", "lapsed", "skipped"]
    kind: Literal["step"] = "step"


@dataclass(frozen=True, slots=True)
class Halt:
    """A stop of trading on a continuous market, and what it does to orders."""

    since: datetime
    reason: str
    deactivate_orders: bool
    block_entry: bool
    orders_are_deactivated: bool

    @property
    def flags(self) -> tuple[bool, bool]:
        return self.deactivate_orders, self.block_entry

    def as_json(self, zone: str) -> dict[str, Any]:
        return {
            "since": iso(self.since, zone),
            "reason": self.reason,
            "deactivate_orders": self.orders_are_deactivated,
            "block_entry": self.block_entry,
        }


@dataclass(frozen=True, slots=True)
class HaltChanged:
    """A continuous market was halted or, if `halt` is None, resumed."""

    at: datetime
    market: str
    halt: Halt | None
    kind: Literal["halt"] = "halt"


@dataclass(frozen=True, slots=True)
class Deadline:
    """A named time that a message gives."""

    name: str
    at: datetime


@dataclass(frozen=True, slots=True)
class StandingWarning:
    """An earlier warning that is still true, with its deadline as it now stands."""

    deadline: Deadline
    details: dict[str, Detail]


@dataclass(frozen=True, slots=True)
class Lateness:
    """What a message first said, before it became too late to act on that."""

    first: "Message"
    delivery_has_begun: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Message:
    """A message to the market, with every fact that its text may give."""

    at: datetime
    id: str
    variant: str | None = None
    borders: tuple[str, ...] = ()
    parties: tuple[str, ...] = ()
    details: dict[str, Detail] = field(default_factory=dict)
    """All else that its rule carries. True or false says whether something is possible."""

    # It is about a session, a continuous market, or neither.
    auction: str | None = None
    delivery_day: date | None = None
    market: str | None = None
    halt: Halt | None = None
    """The one that begins, or that has just ended."""

    step: int | None = None
    due_at: datetime | None = field(default=None, compare=False)
    """That step's own time, if it has one."""
    source: str = ""
    because: tuple[Reason, ...] = ()
    track: str | None = None
    outcome: str | None = None
    period_minutes: int | None = None
    period_count: int | None = None
    coupled_borders: tuple[str, ...] = ()
    our_book_missing: bool = False
    window: Window | None = None
    """The window that is open or announced as the message goes out."""
    gate: datetime | None = None
    gate_is_postponed: bool = False
    results_due: datetime | None = None
    results_at_latest: datetime | None = None
    shadow_borders: tuple[str, ...] = ()
    shadow_bids_close: datetime | None = None
    shadow_results_due: datetime | None = None
    next_deadline: Deadline | None = None
    standing_warning: StandingWarning | None = None
    """One whose deadline comes before that, and so matters first."""
    extreme_prices: tuple[PricedPeriod, ...] = ()
    wordings: dict[str, tuple[str, str | None]] | None = None
    """An operator's own text and advice, by language."""
    subjects: dict[str, str] = field(default_factory=dict)
    """An operator's own title, by language."""
    is_test: bool = False
    corrects: str | None = None
    corrects_at: datetime | None = None
    """When the corrected message was issued, by which the market tells it from others."""
    late: Lateness | None = None
    """Set if it was written afresh, with how the session then stood, for those who lacked it."""
    kind: Literal["message"] = "message"

    @property
    def about(self) -> str:
        """It is empty for one that goes to every member."""
        return self.auction or self.market or ""

    @property
    def facts(self) -> MessageFacts:
        """What an approval of it covers."""
        own = {name: getattr(self, name) for name in MessageFacts.model_fields}
        return MessageFacts.model_validate(own | self.details)


@dataclass(frozen=True, slots=True)
class MailWithdrawn:
    """The service has taken back the copies of a message that had not left yet."""

    at: datetime
    message: str
    copies: int
    because: Reason
    kind: Literal["mail_withdrawn"] = "mail_withdrawn"


@dataclass(frozen=True, slots=True)
class ToldByPhone:
    """An operator has told a member of a message that its mail did not bring."""

    at: datetime
    member: str
    message: str
    number: int
    actor: str
    note: str
    kind: Literal["phoned"] = "phoned"


@dataclass(frozen=True, slots=True)
class ListConfirmed:
    """An operator has confirmed a participant list that drops many addresses."""

    at: datetime
    actor: str
    change: str
    kind: Literal["list_confirmed"] = "list_confirmed"


@dataclass(frozen=True, slots=True)
class Restored:
    """The service has started on a restored database, which lacks all that came after `since`."""

    at: datetime
    since: datetime
    kind: Literal["restored"] = "restored"


@dataclass(frozen=True, slots=True)
class DoubtCleared:
    """A doubt has ended by itself."""

    at: datetime
    number: int
    because: Reason
    kind: Literal["doubt_cleared"] = "doubt_cleared"


@dataclass(frozen=True, slots=True)
class Finished:
    """The session has reached its outcome."""

    at: datetime
    outcome: str
    kind: Literal["outcome"] = "outcome"


@dataclass(frozen=True, slots=True)
class Assumed:
    """Something that no partner may report is taken to have come at its normal time."""

    at: datetime
    procedure: str
    things: tuple[str, ...]
    """Borders, parties, or the procedure itself."""
    kind: Literal["assumed"] = "assumed"


@dataclass(frozen=True, slots=True)
class Expired:
    """The session's delivery has begun, and it has no outcome."""

    at: datetime
    is_assumed: bool = False
    """Whether its results were assumed, so that this is its usual end."""
    kind: Literal["expired"] = "expired"


@dataclass(frozen=True, slots=True)
class AlertRaised:
    """The desk must be told of something."""

    at: datetime
    alert: Alert
    one_off: bool = False
    """It tells of something that happened once, so only an acknowledgement clears it."""
    kind: Literal["alert"] = "alert"


@dataclass(frozen=True, slots=True)
class AlertCleared:
    """The cause of an alert has gone."""

    at: datetime
    alert: Alert
    kind: Literal["alert_cleared"] = "alert_cleared"


@dataclass(frozen=True, slots=True)
class AlertRepeated:
    """The service has sent a reminder of the alerts that nobody has acknowledged."""

    at: datetime
    alert: Alert
    """The newest of them."""
    others: int = 0
    kind: Literal["alert_repeated"] = "alert_repeated"


@dataclass(frozen=True, slots=True)
class AlertAcknowledged:
    """An operator has said that they have seen an alert."""

    at: datetime
    alert: Alert
    actor: str
    kind: Literal["alert_acknowledged"] = "alert_acknowledged"


Effect = (
    Received
    | TimelineChanged
    | WindowChanged
    | ShadowAuctionChanged
    | StepChanged
    | HaltChanged
    | Message
    | MailWithdrawn
    | ToldByPhone
    | ListConfirmed
    | Restored
    | DoubtCleared
    | Finished
    | Assumed
    | Expired
    | AlertRaised
    | AlertCleared
    | AlertRepeated
    | AlertAcknowledged
)
