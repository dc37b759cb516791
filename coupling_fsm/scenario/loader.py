"""Reads a scenario's file."""

from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import Any, Self

from pydantic import model_validator

from coupling_fsm.errors import InputError, Mistake, Problem
from coupling_fsm.inputs import INPUTS, MARKET_EVENTS, SERVICE_INPUTS, is_an_operator
from coupling_fsm.inputs.parsing import (
    input_types,
    keys_of,
    known_to,
    parse_event,
    parse_input,
    parse_market_event,
    require_type,
)
from coupling_fsm.inputs.policy import Policy
from coupling_fsm.market_time import END_OF_TIME, Span
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import Day, Instant, KnownNames, Model, refuse_unknown_keys
from coupling_fsm.parsing.yaml_file import read_yaml
from coupling_fsm.rulebook.loading import embedded_rulebook, load_named
from coupling_fsm.rulebook.loading.layers import DEFAULT_RULEBOOK
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.scenario.expectation import Expectation
from coupling_fsm.scenario.model import Scenario, TimedInput, in_order

OUTAGE = "outage"
SUFFIXES = (".yaml", ".yml", ".json")
REMARKS = ("by", "reason", "note")
"""Keys that any input may have, for the reader."""
_RETIRED = ("bars_repeats",)
"""A key that `report` of version 0.1.0 could write. It is passed over."""


class ScenarioFile(Policy):
    """The keys of a scenario's file."""

    title: str = ""
    description: str = ""
    rulebook: str = DEFAULT_RULEBOOK
    rulebook_files: dict[str, Any] | None = None
    auction: str | None = None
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

        kinds = {str(item.get("type")) for item in file.events if isinstance(item, dict)}
        of_sessions = {kind for each in rulebook.auctions.values() for kind in input_types(each)}
        if not auction and (kinds.isdisjoint(MARKET_EVENTS) or kinds & of_sessions):
            fix = f"Add `auction`, one of: {', '.join(rulebook.auctions)}."
            raise Mistake("is missing", fix, at=("auction",), allowed=rulebook.auctions)

    day = file.delivery_day
    known = known_to(auction, day) if auction else KnownNames({}, day, rulebook.zone)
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
    )


def _item(
    item: Document, rulebook: Rulebook, auction: Auction | None, day: date, known: KnownNames
) -> TimedInput | Span:
    for_session = (*input_types(auction), *SERVICE_INPUTS) if auction else ()
    kind = require_type(item, (*for_session, *MARKET_EVENTS, OUTAGE))
    keys = ["until"] if kind == OUTAGE else keys_of(auction, kind)
    with item.blame():
        refuse_unknown_keys(
            item.data, list(dict.fromkeys(["at", "type", *keys, *REMARKS, *_RETIRED]))
        )
    if kind == OUTAGE:
        outage = item.validate(_Outage, known)
        return Span(outage.at, outage.until)
    stamp = item.validate(_Stamp, known)
    if auction and kind not in INPUTS:
        event = parse_event(auction, day, kind, item, is_from_the_desk=is_an_operator(stamp.by))
        return TimedInput(stamp.at, event, stamp.by)
    if auction and kind not in MARKET_EVENTS:
        return TimedInput(stamp.at, parse_input(auction, day, kind, item), stamp.by)
    return TimedInput(stamp.at, parse_market_event(rulebook, kind, item), stamp.by)
