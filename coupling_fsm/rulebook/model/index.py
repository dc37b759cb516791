"""The model of `rulebook.yaml`: the zone, the messages, and each auction's names and times."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any, NamedTuple, Self

from pydantic import AfterValidator, Field, HttpUrl, TypeAdapter, model_validator

from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.market_time import parse_zone
from coupling_fsm.parsing.fields import Several, StrictModel, one_of
from coupling_fsm.rulebook.model import names
from coupling_fsm.rulebook.model.declarations import LISTED_KINDS, PLAIN_KINDS, Fact
from coupling_fsm.rulebook.model.markets import OrderRules
from coupling_fsm.rulebook.model.names import Identifier, Title
from coupling_fsm.rulebook.model.times import (
    RESULTS_DUE,
    DeliverySpan,
    FixedTime,
    Minutes,
    RelativeTime,
    T,
)
from coupling_fsm.rulebook.model.vocabulary import BORDER_GROUPS, CONDITIONS

TRUSTED = ("sourced", "confirmed")
TO_CONFIRM = ("second-hand", "carried-over")
Link = Annotated[str, AfterValidator(lambda text: str(TypeAdapter(HttpUrl).validate_python(text)))]
FORMAT = 2


class Source(StrictModel):
    """A document or a decision that a rulebook's values can cite."""

    standing: Annotated[str, one_of("standing", *TRUSTED, *TO_CONFIRM)]
    what: str = Field(alias="is")


class Citation(NamedTuple):
    """One value, with the source and the section that it cites."""

    source: Source
    section: str
    """The file, and the part of it."""
    name: str
    value: str
    """Empty where it is too long to show."""


class Neighbour(StrictModel):
    """The country beyond one border."""

    name: Title
    """In the form that follows "with"."""
    border: Title
    """An adjective for the border, as in "the Italian-Slovenian border"."""


class Links(StrictModel):
    """The pages to which the mails refer."""

    website: Link | None = None
    shadow_auctions: Link = "https://www.jao.eu/"


class Exchange(StrictModel):
    """An exchange's name, its area, its neighbours, and how to reach it."""

    name: Title
    area: Title
    """In the form that can begin a sentence."""
    neighbours: dict[str, Neighbour] = Field(default_factory=dict)
    """By border."""
    phone: Annotated[str, Field(max_length=100)] = ""
    links: Links = Field(default_factory=Links)


def _readable_format(version: int) -> int:
    if not 1 <= version <= FORMAT:
        fix = f"This version reads formats 1 to {FORMAT}. Upgrade coupling-fsm for a later one."
        raise Mistake(f"unknown format {version}", fix)
    return version


def latest_id(message: str, renames: Mapping[str, str]) -> str:
    for _ in renames:  # Each rulebook in a line of them may rename it once more.
        message = str(renames.get(message, message))
    return message


class AlertTiming(StrictModel):
    """When the desk is alerted, and how often an alert repeats."""

    ahead: Minutes
    after_normal_time: Minutes
    repeat: Minutes = Field(gt=timedelta())


class DeskMessages(StrictModel):
    """The ids of the messages that the desk writes in its own words."""

    notice: Identifier
    correction: Identifier


class Postponable(StrictModel):
    """A named time that the parties may postpone, and by how much."""

    time: names.TimeName
    by_at_most: Minutes
    even_after_it_has_passed: bool = False
    send: names.MessageId | None = None
    """In place of the auction's `extension_notice`."""


class CallWindow(StrictModel):
    """The regular window in which the order book takes orders."""

    opens: FixedTime
    closes: FixedTime
    always_runs: bool = False


class Reopenings(StrictModel):
    """The limits on the windows in which the order book reopens."""

    cut_off_at: FixedTime
    shortest: Minutes


class OutcomeNeeded(StrictModel):
    """A time by which the session needs an outcome, and why."""

    at: FixedTime
    because: str


class Region(StrictModel):
    """Borders whose capacity is published as one thing, such as a flow-based domain."""

    borders: Annotated[Several[Identifier], Field(min_length=1)]
    title: Title
    """That of its capacity, in the form that can follow "there is no"."""


class AuctionTerms(StrictModel):
    """One auction's borders, parties, facts, times and files."""

    title: Title
    trades_days_ahead: int = Field(ge=0, le=3)
    borders: Several[Identifier]
    regions: dict[Identifier, Region] = Field(default_factory=dict)
    parties: Annotated[Several[Identifier], Field(min_length=1)]
    own_names: dict[Identifier, Several[Identifier]] = Field(default_factory=dict, alias="names")
    """More kinds of value, each with the names that it has."""
    facts: dict[names.Word, Fact] = Field(default_factory=dict)
    period_minutes: Minutes = Field(gt=timedelta())
    delivers: DeliverySpan = Field(default_factory=DeliverySpan)
    freeze_minutes: Minutes
    orders: OrderRules
    times: dict[str, FixedTime]
    postponable: dict[str, Postponable] = Field(default_factory=dict)
    extension_notice: names.MessageId | None = None
    call_window: CallWindow
    watch_from: FixedTime
    last_deadline: FixedTime
    reopenings: Reopenings | None = None
    outcome_needed: OutcomeNeeded | None = None
    events: str
    timelines: Annotated[Several[str], Field(min_length=1)]

    @model_validator(mode="after")
    def _declares_free_names(self) -> Self:
        for key, declared, taken in (
            ("names", self.own_names, {*PLAIN_KINDS, *LISTED_KINDS, "event type"}),
            ("facts", self.facts, {*CONDITIONS, *BORDER_GROUPS}),
        ):
            for name in taken & declared.keys():
                raise Mistake("this name is taken", "Choose another.", at=(key, name))
        return self

    @model_validator(mode="after")
    def _regions_share_out_its_borders(self) -> Self:
        free = list(self.borders)
        for name, region in self.regions.items():
            if name in (*self.borders, *self.parties):
                raise Mistake("this name is taken", "Choose another.", at=("regions", name))
            for border in region.borders:
                if border not in free:
                    kind = "border" if border not in self.borders else "border outside any region"
                    raise unknown(kind, border, free, at=("regions", name, "borders"))
                free.remove(border)
        return self

    @model_validator(mode="after")
    def _every_time_leads_to_the_clock(self) -> Self:
        for name in self.times:
            if name in (T, RESULTS_DUE):
                raise Mistake("this name is taken", "Choose another.", at=("times", name))
            chain = [name]
            while isinstance(rule := self.times[chain[-1]], RelativeTime):
                if rule.name in chain:
                    cause = f"is defined by itself: {' -> '.join([*chain, rule.name])}"
                    raise Mistake(cause, "Give one of them a clock time.", at=("times", name))
                chain.append(rule.name)
        return self


class Index(StrictModel):
    """The whole of `rulebook.yaml`."""

    format: Annotated[int, AfterValidator(_readable_format)]
    name: Identifier
    zone: Annotated[str, AfterValidator(parse_zone)]
    exchanges: dict[Identifier, Exchange] = Field(default_factory=dict)
    """By party, so that one who extends a rulebook as another party inherits nothing untrue."""
    languages: Annotated[Several[Identifier], Field(min_length=1)]
    language_names: dict[Identifier, Several[str]] = Field(default_factory=dict)
    """By code, the words by which a participant list may name a language."""
    messages: Several[Identifier]
    renames: dict[Identifier, Identifier] = Field(default_factory=dict)
    """New ids for messages of the rulebook that this extends. They keep their templates."""
    sources: dict[str, Source] = Field(default_factory=dict)
    desk_messages: DeskMessages
    alerts: AlertTiming
    continuous: str | None = None
    clearing: str | None = None
    entsoe: str | None = None
    auctions: Annotated[dict[Identifier, dict[str, Any]], Field(min_length=1)]
    """Each is validated by itself, against the names that it defines."""

    @model_validator(mode="after")
    def _lists_the_desks_messages(self) -> Self:
        for key, message in self.desk_messages:
            if message not in self.messages:
                raise unknown("message", message, self.messages, at=("desk_messages", key))
        return self

    @model_validator(mode="after")
    def _renames_lead_to_its_messages(self) -> Self:
        for old, new in self.renames.items():
            if self.messages.count(new) > 1:
                raise Mistake(
                    f"{new} is another message's id", "Choose a free one.", at=("renames", old)
                )
        for old in self.renames:
            if latest_id(old, self.renames) not in self.messages:
                raise unknown("message", old, self.messages, at=("renames", old))
        return self
