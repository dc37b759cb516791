"""Days written down as YAML: reading them, and running them with no clock and no waiting."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from heapq import merge
from pathlib import Path
from typing import Any, NamedTuple, Self

from pydantic import model_validator

from coupling_fsm import engine
from coupling_fsm.engine.effects import Effect, Halt, Message
from coupling_fsm.engine.session import Session
from coupling_fsm.errors import InputError, Mistake, Problem, unknown
from coupling_fsm.inputs import (
    INPUTS,
    MARKET_EVENTS,
    SERVICE_INPUTS,
    AboutMarket,
    ClockSetBack,
    Input,
    OutageBegan,
    Policy,
    is_an_operator,
    parsing,
)
from coupling_fsm.market_time import END_OF_TIME, Span, merged
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import (
    Day,
    Instant,
    KnownNames,
    Model,
    Several,
    refuse_unknown_keys,
)
from coupling_fsm.parsing.yaml_file import read_yaml
from coupling_fsm.rulebook.loading import embedded_rulebook, load_named
from coupling_fsm.rulebook.loading.layers import DEFAULT_RULEBOOK
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.scenario.trace import Expectation, Trace
from coupling_fsm.wording.naming import Naming

OUTAGE = "outage"
SUFFIXES = (".yaml", ".yml", ".json")
REMARKS = ("by", "reason", "note")
"""Keys that any input may have, for the reader."""


class TimedInput(NamedTuple):
    """An input with its instant, and with who gives it."""

    at: datetime
    input: Input
    by: str = ""


def in_order(inputs: Iterable[TimedInput]) -> list[TimedInput]:
    """By time. Those that are listed after a clock is set back stay after it."""
    runs: list[list[TimedInput]] = [[]]
    for timed in inputs:
        runs[-1].append(timed)
        if isinstance(timed.input, ClockSetBack):
            runs.append([])
    return [timed for run in runs for timed in sorted(run, key=lambda timed: timed.at)]


@dataclass(frozen=True)
class Scenario:
    """A loaded scenario, with its rulebook and its checked inputs."""

    title: str
    description: str
    rulebook: Rulebook
    auction: Auction | None
    """None if it is about the continuous markets alone."""
    delivery_day: date
    policy: Policy
    inputs: tuple[TimedInput, ...]
    """In order of time, and those of one instant as they were listed."""
    outages: tuple[Span, ...]
    expect: Expectation | None
    until: datetime = END_OF_TIME
    unfed: tuple[str, ...] = ()

    @property
    def trading_day(self) -> date:
        """The day that its clock times are on."""
        return self.auction.trading_day(self.delivery_day) if self.auction else self.delivery_day

    @property
    def naming(self) -> Naming:
        return Naming(self.rulebook.zone, self.auction)

    def differences(self, trace: Trace) -> list[str]:
        """Between what it expects and this trace."""
        if not self.expect:
            return []
        return [*self.expect.differences(trace, self.trading_day, self.rulebook.zone)]


class Run(NamedTuple):
    """The session at a scenario's end, and all of its effects."""

    session: Session | None
    effects: list[Effect]

    @property
    def messages(self) -> list[Message]:
        return [effect for effect in self.effects if isinstance(effect, Message)]


def run_scenario(scenario: Scenario) -> Run:
    inputs = received_inputs(scenario)
    of_markets = list(_run_markets(scenario, inputs))
    if not (auction := scenario.auction):
        return Run(None, of_markets)
    approval = scenario.rulebook.needing_approval(scenario.policy.approval)
    session = engine.begin(auction, scenario.delivery_day, approval, scenario.unfed)
    history: list[Effect] = []
    for at, given, by in inputs:
        if not isinstance(given, AboutMarket):
            session, effects = engine.apply(auction, session, given, at, by)
            history += effects
    session, effects = engine.advance(auction, session, scenario.until)
    return Run(session, list(merge(of_markets, history + effects, key=lambda effect: effect.at)))


def _run_markets(scenario: Scenario, inputs: Iterable[TimedInput]) -> Iterator[Effect]:
    standing: dict[str, Halt | None] = {}
    for at, event, _ in inputs:
        if isinstance(event, AboutMarket):
            before = standing.get(event.market)
            standing[event.market], effects = engine.apply_to_market(
                scenario.rulebook, before, event, at
            )
            yield from effects


def received_inputs(scenario: Scenario) -> list[TimedInput]:
    """The outages' edges, and the inputs that no outage swallows, in the order that they apply."""
    outages = merged(scenario.outages)
    edges = [TimedInput(since, OutageBegan(since=since)) for since, _ in outages]
    edges += [TimedInput(until, scenario.policy.end_of_outage()) for _, until in outages]
    heard = [t for t in scenario.inputs if not any(o.since <= t.at < o.until for o in outages)]
    return in_order(edges + heard)


class ScenarioFile(Policy):
    """The keys of a scenario's file."""

    title: str = ""
    description: str = ""
    rulebook: str = DEFAULT_RULEBOOK
    rulebook_files: dict[str, Any] | None = None
    auction: str | None = None
    unfed: Several[str] = ()
    until: Any = None
    delivery_day: Day
    events: tuple[Any, ...] = ()
    expect: dict[str, Any] | None = None


class _End(Model):
    until: Instant = END_OF_TIME


class _Stamp(Model):
    at: Instant
    by: str = ""


class _Outage(_Stamp):
    until: Instant

    @model_validator(mode="after")
    def _has_a_length(self) -> Self:
        if self.until <= self.at:
            raise Mistake("is not later than `at`", "Correct one of the two.", at=("until",))
        return self


def load_scenario(
    path: Path,
    rulebook: Rulebook | None = None,
    load: Callable[[str, Path], Rulebook] = load_named,
    default: Rulebook | None = None,
) -> Scenario:
    """`rulebook` overrides the one that the file names, and `default` serves if it names none."""
    document = read_yaml(path)
    file = document.validate(ScenarioFile)
    if file.rulebook_files and not rulebook:
        rulebook = embedded_rulebook(document.part("rulebook_files"))
    if "rulebook" not in file.model_fields_set:
        rulebook = rulebook or default
    with document.blame("rulebook"):
        rulebook = rulebook or load(file.rulebook, path.parent)
    with document.blame("auction"):
        auction = rulebook.auction(file.auction) if file.auction else None
    with document.blame():
        file.check_against(rulebook)
        _check_unfed(file.unfed, auction)

        kinds = {str(item.get("type")) for item in file.events if isinstance(item, dict)}
        of_sessions = {
            kind for each in rulebook.auctions.values() for kind in parsing.input_types(each)
        }
        if not auction and (kinds.isdisjoint(MARKET_EVENTS) or kinds & of_sessions):
            fix = f"Add `auction`, one of: {', '.join(rulebook.auctions)}."
            raise Mistake("is missing", fix, at=("auction",), allowed=rulebook.auctions)

    day = file.delivery_day
    known = parsing.known_to(auction, day) if auction else KnownNames({}, day, rulebook.zone)
    inputs: list[TimedInput] = []
    outages: list[Span] = []
    problems: list[Problem] = []
    for index in range(len(file.events)):
        try:
            item = _item(document.part("events", index), rulebook, auction, day, known)
        except InputError as error:
            problems += error.problems
        else:
            outages.append(item) if isinstance(item, Span) else inputs.append(item)
    if problems:
        raise InputError(*problems)

    expect = document.part("expect").validate(Expectation, known) if file.expect else None
    until = document.validate(_End, known).until
    return Scenario(
        file.title,
        file.description,
        rulebook,
        auction,
        file.delivery_day,
        file,
        (*in_order(inputs),),
        (*outages,),
        expect,
        until,
        file.unfed,
    )


def _check_unfed(unfed: Sequence[str], auction: Auction | None) -> None:
    terms = auction and auction.terms
    known = (
        [*auction.procedures, *terms.regions, *terms.borders, *terms.parties]
        if auction and terms
        else []
    )
    for index, name in enumerate(unfed):
        if name not in known:
            raise unknown("procedure, border or party", name, known, at=("unfed", index))


def _item(
    item: Document, rulebook: Rulebook, auction: Auction | None, day: date, known: KnownNames
) -> TimedInput | Span:
    for_session = (*parsing.input_types(auction), *SERVICE_INPUTS) if auction else ()
    kind = parsing.require_type(item, (*for_session, *MARKET_EVENTS, OUTAGE))
    keys = ["until"] if kind == OUTAGE else parsing.keys_of(auction, kind)
    with item.blame():
        given = {key: None for key in item.data if key != "bars_repeats"}  # 0.1.0 exported that.
        refuse_unknown_keys(given, list(dict.fromkeys(["at", "type", *keys, *REMARKS])))
    if kind == OUTAGE:
        outage = item.validate(_Outage, known)
        return Span(outage.at, outage.until)
    stamp = item.validate(_Stamp, known)
    if auction and kind not in INPUTS:
        event = parsing.parse_event(
            auction, day, kind, item, is_from_the_desk=is_an_operator(stamp.by)
        )
        return TimedInput(stamp.at, event, stamp.by)
    if auction and kind not in MARKET_EVENTS:
        return TimedInput(stamp.at, parsing.parse_input(auction, day, kind, item), stamp.by)
    return TimedInput(stamp.at, parsing.parse_market_event(rulebook, kind, item), stamp.by)
