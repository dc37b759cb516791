"""The shape of all that can be put to a session: events, the desk's actions, and outages."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, ValidationInfo, model_validator

from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.parsing.fields import Day, Instant, Model, Several, StrictModel, one_of
from coupling_fsm.rulebook.model import Rulebook, names
from coupling_fsm.rulebook.model.events import Detail as Detail
from coupling_fsm.rulebook.model.events import Event as Event
from coupling_fsm.rulebook.model.events import Input as Input

VOIDABLE = ("atc.published", "order_book.sent", "results.published")
FILLED_IN = object()
"""Marks a field of an action that the service fills in. Only a scenario may give it."""
LONGEST_TEXT, LONGEST_ACCOUNT = 1000, 20_000
"""In characters. More is refused, and never cut."""
Text = Annotated[str, Field(min_length=1, max_length=LONGEST_TEXT)]
LongText = Annotated[str, Field(min_length=1, max_length=LONGEST_ACCOUNT)]


@dataclass(frozen=True)
class Label:
    """Marks a field of an action with the words by which its form asks for it."""

    text: str
    is_one_line: bool = False


Advice = Annotated[Text | None, Label("What to do, and by when")]
Subject = Annotated[
    Annotated[str, Field(min_length=1, max_length=150)] | None, Label("Subject", is_one_line=True)
]


class AboutMarket(Input):
    """An event about a continuous market, which belongs to no session."""

    market: names.MarketName


class Halting(AboutMarket):
    """A halt of a continuous market."""

    reason: Annotated[str, Field(max_length=1000), Label("Reason, which the market will read")] = ""
    deactivate_orders: bool = True
    block_entry: bool = True


class AboutMessage(Input):
    """An action of the desk's on one message, such as an approval."""

    message: names.MessageId


class Skipping(AboutMessage):
    """The desk's order that a warning is not to be sent."""

    ahead: Annotated[bool, Label("Before it is due")] = False
    """Whether it means the next warning with this id, and not one that waits."""
    issued_at: Annotated[Instant | None, FILLED_IN] = None
    """Set if it means one that has been issued, and whose mail is still queued."""


class Resending(AboutMessage):
    """The desk's order to send a message again, to those who lack it or to one member."""

    number: Annotated[int | None, FILLED_IN] = None
    member: Annotated[
        Text | None, Label("To this member alone, and not to all who lack it", is_one_line=True)
    ] = None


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

    facts: Annotated[MessageFacts | None, FILLED_IN] = None


class Dismissal(Input):
    """The desk's finding that a doubt is groundless."""

    doubt: Annotated[int, Label("Doubt", is_one_line=True)]


class Closure(Input):
    """The desk's record of the outcome of a session that was run by hand."""

    outcome: names.Outcome


class Voiding(Input):
    """The desk's withdrawal of an event that was a mistake."""

    event: Annotated[str, one_of("event that can be voided", *VOIDABLE)]
    border: names.Border | None = None
    region: names.Region | None = None
    party: names.Party | None = None

    @property
    def subject(self) -> str:
        return self.border or self.region or self.party or self.event

    @model_validator(mode="before")
    @classmethod
    def _only_a_book_has_a_party(cls, data: Any) -> Any:
        """Parsing fills in our own party if there is none."""
        return data if data.get("event") == "order_book.sent" else data | {"party": None}

    @model_validator(mode="after")
    def _only_atc_has_a_border(self) -> Self:
        if [self.border, self.region].count(None) != 2 - (self.event == "atc.published"):
            fix = "Give either `border` or `region` for atc.published, and for no other event."
            raise Mistake(f"does not fit {self.event}", fix, at=("border",))
        return self


class Missing(Input):
    """The desk's word that something has not come, which no partner may report."""

    procedure: names.ProcedureName
    border: names.Border | None = None
    region: names.Region | None = None
    party: names.Party | None = None

    @property
    def subject(self) -> str | None:
        return self.border or self.region or self.party

    @model_validator(mode="after")
    def _names_at_most_one(self) -> Self:
        if [self.border, self.region, self.party].count(None) < 2:
            raise Mistake("names two things", "Give a border, a region or a party, or none.")
        return self


class Note(Input):
    """The desk's note in the journal. The market never sees it."""

    text: Text


class Explanation(Input):
    """The desk's own account of an incident, for its report. A later one replaces it."""

    cause: Annotated[LongText, Label("Cause: why it happened")]
    impact: Annotated[LongText, Label("Impact: what it did to the market")]
    remedy: Annotated[LongText, Label("Remedy: what was done, and what will be")]
    remit_reference: Annotated[
        Text | None, Label("The reference of any publication under REMIT", is_one_line=True)
    ] = None
    day: Annotated[Day | None, FILLED_IN] = None
    """For a continuous market, the day whose halts it explains."""


class Wording(Model):
    """The text of a notice in one language."""

    subject: Subject = None
    text: Text
    advice: Advice = None


class Announcement(Input):
    """A notice or a correction to the market, in the desk's own words."""

    subject: Subject = None
    text: Text
    advice: Advice = None
    test: Annotated[bool | None, Label("It is only a test of who can be reached")] = None
    corrects: Annotated[names.MessageId | None, Label("The message that it corrects")] = None
    number: Annotated[int | None, FILLED_IN] = None
    corrects_at: Annotated[Instant | None, FILLED_IN] = None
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


class FeedsLacking(Input):
    """The borders, parties and whole procedures that no partner may report to this session."""

    type: str = "feeds.lacking"
    unfed: tuple[str, ...]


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


class OutdatedReport(Input):
    """A partner's report that came too late to be true, and so is only for the record."""

    type: str = "report.outdated"
    report: Event
    overtaken_at: Instant | None = None
    """The `timestamp` of the report that undoes it. With none, it waited through an outage."""


class DocumentReceived(Input):
    """The journal's entry for a document's bytes. What it means follows as events."""

    type: str = "document.received"
    kind: str
    id: str
    revision: int


class Erasure(Input):
    """The journal's entry for an address or for old documents that were erased."""

    type: str = "data.erased"
    documents: int = 0
    """How many were dropped. With none, it was an address."""
    resealed: dict[int, str] = Field(default_factory=dict)
    """By its number, the hash that each entry has which this has changed."""


@dataclass(frozen=True)
class DeskAction:
    """Something that an operator can do. Its form, its API and its line in the log follow."""

    fields: type[Input]
    title: str
    done: str
    """What the operator did. Its braces take the fields."""
    needs_preview: bool = True
    """If not, it needs one only where it sends mail at once. A hold must never fail as stale."""
    is_its_own_reason: bool = False
    outlives_the_outcome: bool = False
    """Whether it is still possible once the session has its outcome, or has expired."""
    asked_as: str = ""
    """What the first of two operators gives instead, under `second_operator`."""


DESK_ACTIONS: Mapping[str, DeskAction] = {
    "desk.held": DeskAction(Input, "Hold the session", "held the session", needs_preview=False),
    "desk.released": DeskAction(Input, "Release the session", "released the session"),
    "desk.approved": DeskAction(
        Approving, "Approve a message", "approved {message}", asked_as="desk.approval_asked"
    ),
    "desk.skipped": DeskAction(Skipping, "Skip a warning", "skipped {message}"),
    "desk.approval_asked": DeskAction(
        Approving, "Ask for an approval", "asked a second operator to approve {message}"
    ),
    "desk.approval_withdrawn": DeskAction(
        AboutMessage,
        "Withdraw an approval",
        "withdrew the approval of {message}",
        needs_preview=False,
    ),
    "desk.missing": DeskAction(
        Missing,
        "Say that something is missing",
        "said that this is missing: {procedure}",
        needs_preview=False,
    ),
    "desk.dismissed": DeskAction(Dismissal, "Dismiss a doubt", "dismissed doubt {doubt}"),
    "desk.closed": DeskAction(
        Closure, "Close the session", "closed the session as {outcome}", asked_as="desk.close_asked"
    ),
    "desk.close_asked": DeskAction(
        Closure, "Ask to close", "asked a second operator to close the session as {outcome}"
    ),
    "desk.close_withdrawn": DeskAction(
        Input, "Withdraw the request to close", "withdrew the request to close", needs_preview=False
    ),
    "desk.voided": DeskAction(
        Voiding, "Void an event", "voided: {event}", outlives_the_outcome=True
    ),
    "desk.noted": DeskAction(
        Note,
        "Add a note",
        "noted: {text}",
        needs_preview=False,
        is_its_own_reason=True,
        outlives_the_outcome=True,
    ),
    "desk.explained": DeskAction(
        Explanation,
        "Write the desk's account",
        "wrote the desk's account",
        needs_preview=False,
        is_its_own_reason=True,
        outlives_the_outcome=True,
    ),
    "desk.announced": DeskAction(
        Announcement,
        "Send a notice or a correction",
        "wrote to the market",
        outlives_the_outcome=True,
    ),
    "desk.resent": DeskAction(
        Resending, "Send a message again", "sent {message} again", outlives_the_outcome=True
    ),
    "desk.offer_sent": DeskAction(
        AboutMessage,
        "Send an offered message",
        "sent {message}, which was offered",
        outlives_the_outcome=True,
    ),
    "desk.offer_dismissed": DeskAction(
        AboutMessage,
        "Dismiss an offered message",
        "dismissed the offer of {message}",
        needs_preview=False,
        outlives_the_outcome=True,
    ),
    "continuous.halted": DeskAction(Halting, "Halt continuous trading", "halted trading"),
    "continuous.resumed": DeskAction(AboutMarket, "Resume continuous trading", "resumed trading"),
}
"""A new one needs a line here, and one in the engine's `HANDLERS` if it changes the session."""

MARKET_EVENTS: Mapping[str, type[AboutMarket]] = {
    kind: each.fields for kind, each in DESK_ACTIONS.items() if issubclass(each.fields, AboutMarket)
}
"""These belong to a continuous market, and to no session. A partner may send them too."""

WITHOUT_A_SESSION = ("desk.announced", "desk.noted", "desk.resent")
"""The actions that need no auction. They are then filed under the desk's own stream."""

DESK_INPUTS: Mapping[str, type[Input]] = {
    kind: each.fields for kind, each in DESK_ACTIONS.items() if kind not in MARKET_EVENTS
}

SERVICE_INPUTS: Mapping[str, type[Input]] = {
    "outage.began": OutageBegan,
    "outage.ended": OutageEnded,
    "approval.required": ApprovalRequired,
    "feeds.lacking": FeedsLacking,
    "document.received": DocumentReceived,
    "doubt.raised": DoubtRaised,
    "partner.heard": PartnerHeard,
    "operator.removed": OperatorRemoved,
    "clock.set_back": ClockSetBack,
    "report.outdated": OutdatedReport,
}

INPUTS: Mapping[str, type[Input]] = {
    **MARKET_EVENTS,
    **DESK_INPUTS,
    **SERVICE_INPUTS,
    "data.erased": Erasure,
}
"""These are the same under every rulebook. Any other type is an `Event`."""


def is_an_operator(actor: str) -> bool:
    """The other actors are `service` and `partner NAME`."""
    return actor.casefold().partition(" ")[0] not in ("service", "partner")


def needs_preview(kind: str) -> bool:
    return kind not in DESK_ACTIONS or DESK_ACTIONS[kind].needs_preview


class Policy(StrictModel):
    """The keys on approval and outages, which a config and a scenario share."""

    approval: Several[str] | None = ()
    """None stands for every message that decouples something or ends an auction."""
    grace_seconds: float = Field(30, ge=0, le=3600)
    catch_up: Annotated[str, one_of("choice", "hold", "send")] = "hold"

    def check_against(self, *rulebooks: Rulebook) -> None:
        waiting = dict.fromkeys(message for each in rulebooks for message in each.step_messages)
        for index, message in enumerate(self.approval or ()):
            ids, at = {each.id_of(message) for each in rulebooks}, ("approval", index)
            if all(ids.isdisjoint(each.messages) for each in rulebooks):
                raise unknown("message", message, waiting, at=at)
            if ids.isdisjoint(waiting):
                cause = f"{message} answers an event at once, and never waits for an approval"
                raise Mistake(cause, "Remove it from `approval`.", at=at)

    def end_of_outage(self) -> OutageEnded:
        return OutageEnded(grace_seconds=self.grace_seconds, may_hold=self.catch_up == "hold")
