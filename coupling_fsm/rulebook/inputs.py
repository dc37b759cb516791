"""The shape of everything that can be put to a session: events, the desk's inputs, and outages."""

import hashlib
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.parsing.fields import Day, Instant, Model, Several, as_list, one_of
from coupling_fsm.rulebook import names

VOIDABLE = ("atc.published", "order_book.sent", "results.published")
NEVER_TYPED = ("facts", "bars_repeats", "number", "corrects_at", "day")
"""The fields of the desk's inputs that the service fills in. Only a scenario may give them."""

YES = "yes"
"""The one value of a flag that is set."""

Text = Annotated[str, Field(min_length=1, max_length=1000)]
Detail = bool | str | tuple[str, ...]
"""A value that a rule's `carries` has given to its message."""


class Input(Model):
    """Something that is put to a session. A type that has no fields uses this class itself."""

    type: str

    def given_fields(self) -> dict[str, Any]:
        """As JSON, without those that were left out."""
        return self.model_dump(
            mode="json", exclude={"type"}, exclude_defaults=True, exclude_none=True
        )


class Event(Input):
    """A partner's report to an auction, with the fields that the rulebook declares for it."""

    model_config = ConfigDict(extra="allow")

    @classmethod
    def of(cls, kind: str, /, **fields: Any) -> Self:
        return cls.model_validate({"type": kind, **fields})

    def __getitem__(self, name: str) -> Any:
        """None for a field that was left out."""
        return (self.model_extra or {}).get(name)

    @cached_property
    def fingerprint(self) -> str:
        """The same for every event with the same content."""
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()[:16]

    def texts(self, name: str) -> tuple[str, ...]:
        """A field's values in the form in which facts and messages keep them."""
        values = (each for each in as_list(self[name]) if each is not None and each is not False)
        return tuple(filter(None, map(_as_text, values)))


def _as_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    return YES if value is True else str(value)


class AboutMarket(Input):
    """An event about a continuous market, which belongs to no session."""

    market: names.MarketName


class Halting(AboutMarket):
    """A halt of a continuous market."""

    reason: str = Field("", max_length=1000)
    deactivate_orders: bool = True
    block_entry: bool = True


class AboutMessage(Input):
    """An action of the desk's on one message, such as an approval."""

    message: names.MessageId


class Skipping(AboutMessage):
    """The desk's order that a warning is not to be sent."""

    ahead: bool = False
    """Whether it means the next warning with this id, and not one that waits."""


class Resending(AboutMessage):
    """The desk's order to send a message again, to those who lack it or to one member."""

    number: int | None = None
    member: Text | None = None


class MessageFacts(Model):
    """What a step's message says, apart from its times. With no `step`, there is no message."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Detail] = Field(init=False)
    """The message's details."""

    step: int | None = None
    variant: str | None = None
    borders: tuple[str, ...] = ()
    parties: tuple[str, ...] = ()
    track: str | None = None


class Approving(AboutMessage):
    """An approval, with the facts that its operator read. One without them covers any."""

    facts: MessageFacts | None = None


class Dismissal(Input):
    """The desk's finding that a doubt is groundless."""

    doubt: int


class Closure(Input):
    """The desk's record of the outcome of a session that was run by hand."""

    outcome: names.Outcome


class Voiding(Input):
    """The desk's withdrawal of an event that was a mistake."""

    event: Annotated[str, one_of("event that can be voided", *VOIDABLE)]
    border: names.Border | None = None
    party: names.Party | None = None
    bars_repeats: bool = True
    """Whether the same event is ignored during the hold. In the oldest journals it was not."""

    @property
    def subject(self) -> str:
        return self.border or self.party or self.event

    @model_validator(mode="before")
    @classmethod
    def _only_a_book_has_a_party(cls, data: Any) -> Any:
        """Parsing fills in our own party wherever there is none."""
        return data if data.get("event") == "order_book.sent" else data | {"party": None}

    @model_validator(mode="after")
    def _only_atc_has_a_border(self) -> Self:
        if bool(self.border) != (self.event == "atc.published"):
            fix = "Give `border` for atc.published, and for no other event."
            raise Mistake(f"does not fit {self.event}", fix, at=("border",))
        return self


class Note(Input):
    """The desk's note in the journal. The market never sees it."""

    text: Text


class Explanation(Input):
    """The desk's own account of an incident, for its report. A later one replaces it."""

    cause: Text
    impact: Text
    remedy: Text
    remit_reference: Text | None = None
    """That of any publication of inside information."""
    day: Day | None = None
    """For a continuous market, the day whose halts it explains."""


class Wording(Model):
    """The text of a notice in one language."""

    text: Text
    advice: Text | None = None


class Announcement(Input):
    """A notice or a correction to the market, in the desk's own words."""

    text: Text
    advice: Text | None = None
    corrects: names.MessageId | None = None
    number: int | None = None
    corrects_at: Instant | None = None
    translations: dict[names.Language, Wording] = Field(default_factory=dict)


class OutageBegan(Input):
    """The start of a time in which the service could store no event."""

    type: str = "outage.began"
    since: Instant | None = None
    """None stands for all the time before the first start."""


class OutageEnded(Input):
    """The end of an outage, with the policy that then applies."""

    type: str = "outage.ended"
    grace_seconds: float = Field(ge=0, le=3600)
    may_hold: bool


class ApprovalRequired(Input):
    """The list of messages that need the desk's approval from now on."""

    type: str = "approval.required"
    messages: tuple[str, ...]


def _event_name(name: object, info: ValidationInfo) -> object:
    kind = str(name).partition(" ")[0]
    if info.context and kind not in info.context.names["event type"]:
        raise unknown("event type", kind, info.context.names["event type"])
    return name


class DoubtRaised(Input):
    """A reason to think that a partner tried to send one of these events, or could not."""

    type: str = "doubt.raised"
    partner: str
    events: Several[Annotated[str, BeforeValidator(_event_name)]]
    """Each is a type, and perhaps what it is about, as in `atc.published SI-HR`."""
    cause: Text = "A request was refused."
    fix: str = Field("", max_length=1000)
    is_silence: bool = False
    """Whether the partner has gone unheard, as against having been refused."""


class PartnerHeard(Input):
    """The end of a partner's silence."""

    type: str = "partner.heard"
    partner: str
    grace_seconds: float = Field(30, ge=0, le=3600)


class OperatorRemoved(Input):
    """The end of an operator's right to act."""

    type: str = "operator.removed"
    operator: str


class ClockSetBack(Input):
    """An operator's correction of a market time that had run ahead."""

    type: str = "clock.set_back"
    to: Instant


class DocumentReceived(Input):
    """The journal's entry for a document's bytes. What it means follows as events."""

    type: str = "document.received"
    kind: str
    id: str
    revision: int


MARKET_EVENTS: Mapping[str, type[AboutMarket]] = {
    "continuous.halted": Halting,
    "continuous.resumed": AboutMarket,
}
"""These belong to a continuous market, and to no session."""

DESK_INPUTS: Mapping[str, type[Input]] = {
    "desk.held": Input,
    "desk.released": Input,
    "desk.approved": Approving,
    "desk.skipped": Skipping,
    "desk.approval_asked": Approving,
    "desk.approval_withdrawn": AboutMessage,
    "desk.dismissed": Dismissal,
    "desk.closed": Closure,
    "desk.close_asked": Closure,
    "desk.close_withdrawn": Input,
    "desk.voided": Voiding,
    "desk.noted": Note,
    "desk.explained": Explanation,
    "desk.announced": Announcement,
    "desk.resent": Resending,
    "desk.offer_sent": AboutMessage,
    "desk.offer_dismissed": AboutMessage,
}

SERVICE_INPUTS: Mapping[str, type[Input]] = {
    "outage.began": OutageBegan,
    "outage.ended": OutageEnded,
    "approval.required": ApprovalRequired,
    "document.received": DocumentReceived,
    "doubt.raised": DoubtRaised,
    "partner.heard": PartnerHeard,
    "operator.removed": OperatorRemoved,
    "clock.set_back": ClockSetBack,
}

INPUTS: Mapping[str, type[Input]] = {**MARKET_EVENTS, **DESK_INPUTS, **SERVICE_INPUTS}
"""These are the same under every rulebook. Any other type is an `Event`."""


def is_an_operator(actor: str) -> bool:
    """The other actors are `service` and `partner NAME`."""
    return actor.casefold().partition(" ")[0] not in ("service", "partner")
