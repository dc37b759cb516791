"""The shape of everything that can be put to a session: events, the desk's inputs, and outages."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from coupling_fsm.errors import Mistake
from coupling_fsm.parsing.fields import Instant, Model, Number, Several, one_of
from coupling_fsm.rulebook import names

SCOPES = ("partial", "full", "elsewhere")
VOIDABLE = ("atc.published", "order_book.sent", "results.published")

Text = Annotated[str, Field(min_length=1, max_length=1000)]


class Input(Model):
    type: str


class AboutBorder(Input):
    border: names.Border


class AboutCcp(Input):
    ccp: names.Ccp


class AboutBook(Input):
    party: names.Party


class Results(Input):
    source: names.TrackName
    prices: Annotated[tuple[Number, ...], Field(max_length=10_000)] | None = None


class SecondAuctionRequest(Input):
    opens: Instant | None = None


class Risk(Input):
    scope: names.Scope


class Declaration(Input):
    scope: names.Scope
    borders: Several[names.Border] = ()

    @model_validator(mode="after")
    def _only_another_exchange_takes_borders(self) -> Self:
        if self.borders and self.scope != "elsewhere":
            fix = "Leave `borders` out, or use the scope elsewhere."
            raise Mistake(f"is not allowed with the scope {self.scope}", fix, at=("borders",))
        return self


class Postponement(Input):
    deadline: names.DeadlineName
    to: Instant


class AboutMarket(Input):
    market: names.MarketName


class Halting(AboutMarket):
    reason: str = Field("", max_length=1000)
    deactivate_orders: bool = True
    block_entry: bool = True


class AboutMessage(Input):
    message: names.MessageId


class Closure(Input):
    outcome: names.Outcome


class Voiding(Input):
    event: Annotated[str, one_of("event that can be voided", *VOIDABLE)]
    border: names.Border | None = None
    party: names.Party | None = None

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
    text: Text


class Wording(Model):
    text: Text
    advice: Text | None = None


class Announcement(Input):
    text: Text
    advice: Text | None = None
    corrects: names.MessageId | None = None
    translations: dict[names.Language, Wording] = Field(default_factory=dict)


class OutageBegan(Input):
    type: str = "outage.began"
    since: Instant | None = None
    """None stands for all the time before the first start."""


class OutageEnded(Input):
    type: str = "outage.ended"
    grace_seconds: float = Field(ge=0, le=3600)
    may_hold: bool


class ApprovalRequired(Input):
    type: str = "approval.required"
    messages: tuple[str, ...]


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
    "desk.approved": AboutMessage,
    "desk.skipped": AboutMessage,
    "desk.approval_asked": AboutMessage,
    "desk.closed": Closure,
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
}

INPUTS: Mapping[str, type[Input]] = {**EVENTS, **MARKET_EVENTS, **DESK_INPUTS, **SERVICE_INPUTS}
