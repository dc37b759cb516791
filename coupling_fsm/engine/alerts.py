"""Alerts: what the desk must be told of. `wording` says it, and what to do about it."""

from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter
from typing import Annotated, ClassVar, Literal

from pydantic import Discriminator

from coupling_fsm.engine.reasons import PricedPeriod, Reason
from coupling_fsm.rulebook.model.events import Event
from coupling_fsm.streams import Stream

ABOUT_A_STEP = ("message_coming", "step_waits")


@dataclass(frozen=True, kw_only=True)
class _Alert:
    identity: ClassVar[tuple[str, ...]] = ()
    """The fields that tell it from others with its cause. The rest may change as it stands."""

    kind: str
    message: str = ""
    repeats: bool = False
    """Whether it is sent again until someone acknowledges it."""
    subjects: tuple[str, ...] = ()
    """What it covers. A new one raises it again, so that an acknowledgement never hides news."""
    source: str = ""
    """Who caused it. While it is open, more of its kind from them only add to `times`."""
    times: int = 1

    @property
    def cause(self) -> str:
        return self.kind

    @property
    def key(self) -> str:
        """Its cause and its identity as one text, to be compared and never to be taken apart."""
        parts = (self.cause, *(attrgetter(name)(self) for name in self.identity), self.source)
        return ":".join(str(part) for part in parts if part)


@dataclass(frozen=True, kw_only=True)
class Worded(_Alert):
    """One that comes with its words: a rulebook's own, or the service's about itself."""

    name: str
    text: str
    advice: str = ""
    about: str = ""
    node: str = ""
    """Set if it is about one node's own link to a server."""
    kind: Literal["worded"] = "worded"
    identity = ("about", "node")

    @property
    def cause(self) -> str:
        return self.name


@dataclass(frozen=True, kw_only=True)
class Held(_Alert):
    """The session is held."""

    since: datetime
    after_outage: bool
    down_since: datetime | None
    """None if that is not known, as before the first start."""
    by: str = ""
    reason: str = ""
    possibly_missed: tuple[tuple[str, tuple[str, ...]], ...]
    """Each type of event, with the borders or parties that still owe it."""
    repeats: bool = True
    kind: Literal["held"] = "held"
    identity = ("since",)


@dataclass(frozen=True, kw_only=True)
class InDoubt(_Alert):
    """A doubt is open. The service has said in its input what happened."""

    number: int
    happened: str
    fix: str
    repeats: bool = True
    kind: Literal["doubt"] = "doubt"
    identity = ("number",)


@dataclass(frozen=True, kw_only=True)
class StepWaits(_Alert):
    """A step is due, and cannot run. A new obstacle is news, as after a release."""

    step: int
    on: Reason
    lacks_approval: bool
    first_approver: str | None
    is_held: bool
    has_doubts: bool
    lapses_at: datetime | None
    """Only a warning has this."""
    repeats: bool = True
    kind: Literal["step_waits"] = "step_waits"
    identity = ("step", "message", "on.why", "on.message", "on.number", "on.at")


@dataclass(frozen=True, kw_only=True)
class MessageComing(_Alert):
    """A step will soon come due if nothing more comes."""

    step: int
    at: datetime
    names: tuple[str, ...]
    is_in_doubt: bool
    lacks_approval: bool
    is_approved: bool
    first_approver: str | None
    kind: Literal["message_coming"] = "message_coming"
    identity = ("step", "message", "at", "is_in_doubt")


@dataclass(frozen=True, kw_only=True)
class Offered(_Alert):
    """A message is ready for the desk to send."""

    offer: str
    because: str
    kind: Literal["offered"] = "offered"
    identity = ("message",)

    @property
    def cause(self) -> str:
        return self.offer


@dataclass(frozen=True, kw_only=True)
class DeclarationPending(_Alert):
    """A decoupling is declared, and no step will carry it out soon."""

    scope: str
    carried_out_at: datetime
    """The end of time if no step is left that will."""
    kind: Literal["declaration_pending"] = "declaration_pending"
    identity = ("scope", "carried_out_at")


@dataclass(frozen=True, kw_only=True)
class OutcomeNeeded(_Alert):
    """The session had no outcome when another auction needed it."""

    at: datetime
    because: str
    kind: Literal["outcome_needed"] = "outcome_needed"


@dataclass(frozen=True, kw_only=True)
class Overdue(_Alert):
    """Something is still missing after its deadline, and no step acts on that."""

    procedure: str
    names: tuple[str, ...]
    since: datetime
    kind: Literal["overdue"] = "overdue"
    identity = ("procedure",)


@dataclass(frozen=True, kw_only=True)
class ShadowAuctionOverdue(_Alert):
    """A shadow auction's results have not come."""

    border: str
    due: datetime
    kind: Literal["shadow_auction_overdue"] = "shadow_auction_overdue"
    identity = ("border",)


@dataclass(frozen=True, kw_only=True)
class ApprovalLapsed(_Alert):
    """An approval has lapsed or, with no message, a request to close the session."""

    by: str
    because: Reason
    is_over: bool
    kind: Literal["approval_lapsed"] = "approval_lapsed"
    identity = ("message",)


@dataclass(frozen=True, kw_only=True)
class EventIgnored(_Alert):
    """A partner's event could not apply."""

    event: str
    because: Reason
    kind: Literal["event_ignored"] = "event_ignored"
    identity = ("event", "because.why")


@dataclass(frozen=True, kw_only=True)
class NothingToUndo(_Alert):
    """A partner has taken back something that it had not reported, so the two may have crossed."""

    event: str
    kind: Literal["nothing_to_undo"] = "nothing_to_undo"
    identity = ("event",)


@dataclass(frozen=True, kw_only=True)
class OldNews(_Alert):
    """A partner's last word on a continuous market waited through an outage, and did not count."""

    market: str
    partner: str
    report: Event
    since: datetime
    """When it was reported."""
    changes_nothing: bool
    kind: Literal["old_news"] = "old_news"
    identity = ("partner",)


@dataclass(frozen=True, kw_only=True)
class SessionExpired(_Alert):
    """Delivery has begun, and these messages of the session's were still waiting."""

    unsent: tuple[str, ...]
    kind: Literal["expired"] = "expired"


@dataclass(frozen=True, kw_only=True)
class AboutPrices(_Alert):
    """The results' prices do not fit the delivery or the limits, or call for a second auction."""

    kind: Literal[
        "price_count", "price_limit", "second_auction_impossible", "second_auction_missed"
    ]
    prices: tuple[PricedPeriod, ...]
    periods: int = 0
    limits: str = ""
    because: Reason | None = None


@dataclass(frozen=True, kw_only=True)
class WindowsOverlap(_Alert):
    """The rulebook would open a window inside the call window."""

    window: str
    opens: datetime
    kind: Literal["windows_overlap"] = "windows_overlap"


@dataclass(frozen=True, kw_only=True)
class TemplateFailed(_Alert):
    """A message's template has failed, and perhaps the shipped one too."""

    language: str
    was_sent: bool
    problem: str
    kind: Literal["template_failed"] = "template_failed"


@dataclass(frozen=True, kw_only=True)
class NoRecipients(_Alert):
    """No participant follows the auction or market that a message is about."""

    about: str
    kind: Literal["no_recipients"] = "no_recipients"


@dataclass(frozen=True)
class LateMail:
    """One message, with the first few who lack it."""

    message: str
    stream: Stream
    lacking: str


@dataclass(frozen=True, kw_only=True)
class MailLate(_Alert):
    """The market's mail is not getting through."""

    late: tuple[LateMail, ...]
    last_reply: str
    kind: Literal["mail_late"] = "mail_late"


@dataclass(frozen=True, kw_only=True)
class MailRefused(_Alert):
    """The market's mail has failed for good for some addresses."""

    count: int
    addresses: str
    """The first few, each with the relay's reply."""
    messages: tuple[str, ...]
    kind: Literal["mail_refused"] = "mail_refused"


@dataclass(frozen=True, kw_only=True)
class BounceUnplaced(_Alert):
    """A message has come back from an address to which it was not sent."""

    address: str
    reply: str
    kind: Literal["bounce_unplaced"] = "bounce_unplaced"
    identity = ("address",)


@dataclass(frozen=True, kw_only=True)
class MailReturned(_Alert):
    """A mail has come back, and the report names nobody, so it may have reached nobody."""

    mail: int
    language: str
    reply: str
    kind: Literal["mail_returned"] = "mail_returned"
    repeats: bool = True
    identity = ("mail",)


Alert = Annotated[
    Worded
    | Held
    | InDoubt
    | StepWaits
    | MessageComing
    | Offered
    | DeclarationPending
    | OutcomeNeeded
    | Overdue
    | ShadowAuctionOverdue
    | ApprovalLapsed
    | EventIgnored
    | NothingToUndo
    | OldNews
    | SessionExpired
    | AboutPrices
    | WindowsOverlap
    | TemplateFailed
    | NoRecipients
    | MailLate
    | MailRefused
    | BounceUnplaced
    | MailReturned,
    Discriminator("kind"),
]
