"""The shape of everything that can be put to a session: events, the desk's inputs, and outages."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.parsing.fields import Instant, Model, Number, Several, as_list, one_of
from coupling_fsm.rulebook import names

SCOPES = ("partial", "full", "elsewhere")
VOIDABLE = ("atc.published", "order_book.sent", "results.published")
NEVER_TYPED = ("facts", "bars_repeats")
"""The fields of the desk's inputs that the service fills in. Only a scenario may give them."""

Text = Annotated[str, Field(min_length=1, max_length=1000)]


class Input(Model):
    """Something that is put to a session. A type that has no fields uses this class itself."""

    type: str


class AboutBorder(Input):
    """An event about one border."""

    border: names.Border


class AboutCcp(Input):
    """An event about one central counterparty."""

    ccp: names.Ccp


class AboutBook(Input):
    """An event about one party's order book."""

    party: names.Party


class Results(Input):
    """Preliminary or final results, perhaps with prices."""

    source: names.TrackName
    prices: Annotated[tuple[Number, ...], Field(max_length=10_000, fail_fast=True)] | None = None


class SecondAuctionRequest(Input):
    """A request for a second auction."""

    opens: Instant | None = None


class Risk(Input):
    """The parties' warning that a decoupling may come."""

    scope: names.Scope


class Declaration(Input):
    """The parties' decision to decouple, in full or on some borders."""

    scope: names.Scope
    borders: Annotated[
        tuple[names.Border, ...], Field(max_length=100, fail_fast=True), BeforeValidator(as_list)
    ] = ()

    @model_validator(mode="after")
    def _only_another_exchange_takes_borders(self) -> Self:
        if self.borders and self.scope != "elsewhere":
            fix = "Leave `borders` out, or use the scope elsewhere."
            raise Mistake(f"is not allowed with the scope {self.scope}", fix, at=("borders",))
        return self


class Postponement(Input):
    """The parties' agreement to move a deadline."""

    deadline: names.DeadlineName
    to: Instant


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


class MessageFacts(Model):
    """What a step's message says, apart from its times. With no `step`, there is no message."""

    step: int | None = None
    variant: str | None = None
    borders: tuple[str, ...] = ()
    parties: tuple[str, ...] = ()
    track: str | None = None
    bilateral: bool | None = None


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


class Wording(Model):
    """The text of a notice in one language."""

    text: Text
    advice: Text | None = None


class Announcement(Input):
    """A notice or a correction to the market, in the desk's own words."""

    text: Text
    advice: Text | None = None
    corrects: names.MessageId | None = None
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


def _event_name(name: object) -> object:
    if (kind := str(name).partition(" ")[0]) not in EVENTS:
        raise unknown("event type", kind, EVENTS)
    return name


class DoubtRaised(Input):
    """A reason to think that a partner tried to send one of these events, or could not."""

    type: str = "doubt.raised"
    partner: str
    events: Several[Annotated[str, BeforeValidator(_event_name)]]
    """Each is a type, and perhaps its border, party or CCP, as in `atc.published SI-HR`."""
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


EVENTS: Mapping[str, type[Input]] = {
    "atc.published": AboutBorder,
    "ccp.failed": AboutCcp,
    "ccp.recovered": AboutCcp,
    "order_book.sent": AboutBook,
    "calculation.delayed": Input,
    "calculation.recovered": Input,
    "results.preliminary": Results,
    "results.published": Results,
    "second_auction.requested": SecondAuctionRequest,
    "decoupling.risk": Risk,
    "decoupling.declared": Declaration,
    "decoupling.withdrawn": Input,
    "bilateral.available": Input,
    "bilateral.unavailable": Input,
    "deadline.postponed": Postponement,
    "shadow_auction.published": AboutBorder,
}
"""What partners report. An auction's own rules say which of these it takes, and to what effect."""

MARKET_EVENTS: Mapping[str, type[AboutMarket]] = {
    "continuous.halted": Halting,
    "continuous.resumed": AboutMarket,
}
"""These belong to a continuous market, and to no session."""

PARTNER_EVENTS = (*EVENTS, *MARKET_EVENTS)

DESK_INPUTS: Mapping[str, type[Input]] = {
    "desk.held": Input,
    "desk.released": Input,
    "desk.approved": Approving,
    "desk.skipped": AboutMessage,
    "desk.approval_asked": Approving,
    "desk.approval_withdrawn": AboutMessage,
    "desk.dismissed": Dismissal,
    "desk.closed": Closure,
    "desk.close_asked": Closure,
    "desk.close_withdrawn": Input,
    "desk.voided": Voiding,
    "desk.noted": Note,
    "desk.announced": Announcement,
    "desk.resent": AboutMessage,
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

INPUTS: Mapping[str, type[Input]] = {**EVENTS, **MARKET_EVENTS, **DESK_INPUTS, **SERVICE_INPUTS}


def is_an_operator(actor: str) -> bool:
    """The other actors are `service` and `partner NAME`."""
    return actor.casefold().partition(" ")[0] not in ("service", "partner")
