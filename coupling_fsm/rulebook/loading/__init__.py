"""Loads a rulebook from a folder of YAML files, or from their stored copy."""

import json
from collections.abc import Callable, Iterable
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from coupling_fsm.errors import InputError, Mistake, Problem, quoted, unknown
from coupling_fsm.parsing.document import Document, ModelT
from coupling_fsm.parsing.fields import KnownNames, as_list
from coupling_fsm.rulebook.loading import checks
from coupling_fsm.rulebook.loading.layers import INDEX_FILE, Layers, find_rulebook
from coupling_fsm.rulebook.loading.overlay import citations
from coupling_fsm.rulebook.loading.upgrade import (
    STANDARD_EVENTS,
    upgraded_auction,
    upgraded_markets,
)
from coupling_fsm.rulebook.model import Auction, Files, Rulebook
from coupling_fsm.rulebook.model.declarations import BORDER, LISTED_KINDS, PLAIN_KINDS, SCOPE
from coupling_fsm.rulebook.model.entsoe_codes import EntsoeCodes
from coupling_fsm.rulebook.model.events import EventRules
from coupling_fsm.rulebook.model.index import FORMAT, AuctionTerms, Index
from coupling_fsm.rulebook.model.markets import Clearing, Continuous
from coupling_fsm.rulebook.model.names import NO_RESULTS
from coupling_fsm.rulebook.model.timeline import Timeline

ReadFile = Callable[[str], Document]


def load_rulebook(path: Path) -> Rulebook:
    """From a folder, or from one file."""
    layers = Layers(path)
    rulebook = _in_its_format(layers.read, is_stated=layers.states_its_format)
    root = layers.read(INDEX_FILE)
    for name, auction in rulebook.auctions.items():
        checks.check_times_are_used(auction, root.part("auctions", name))
    layers.refuse_stray_amendments()
    sources = root.validate(Index).sources
    cited = [each for name, file in layers.files.items() for each in citations(name, file, sources)]
    files = Files(path, root, tuple(cited), layers.unused_files())
    return replace(rulebook, files=files, folders=layers.folders)


def load_named(name: str, base: Path | None) -> Rulebook:
    """A shipped one, or one whose path starts at `base`."""
    return load_rulebook(find_rulebook(name, base))


def restore_rulebook(content: str) -> Rulebook:
    files = json.loads(content)
    return replace(_in_its_format(lambda name: Document(files[name], name)), content=content)


def embedded_rulebook(files: Document) -> Rulebook:
    """One that a scenario carries with it, each file under its name."""

    def read(name: str) -> Document:
        if name not in files.data:
            raise files.error(Mistake(f"has no {quoted(name)}", "Export the scenario again."))
        return files.part(name)

    return _in_its_format(read)


def _in_its_format(read: ReadFile, *, is_stated: bool = False) -> Rulebook:
    """One that extends another need not state its format, and a stored copy no longer shows it.

    Such a one is of format 1 if it cannot be loaded as it is written.
    """
    if read(INDEX_FILE).validate(Index).format == FORMAT:
        try:
            return _build(read, upgrades=False)
        except InputError:
            if is_stated:
                raise
    return _build(read, upgrades=True)


def _build(read: ReadFile, *, upgrades: bool) -> Rulebook:
    files: dict[str, Document] = {}

    def read_once(name: str) -> Document:
        if name not in files:
            files[name] = read(name)
        return files[name]

    root = read_once(INDEX_FILE)
    index = root.validate(Index)
    auctions = {}
    for name in index.auctions:
        parts = (root.part("auctions", name), read_once)
        auctions[name] = _auction(
            name, index, *(upgraded_auction(name, *parts) if upgrades else parts)
        )
    outcomes = dict.fromkeys(name for auction in auctions.values() for name in auction.outcomes)
    borders = dict.fromkeys(name for each in auctions.values() for name in each.terms.borders)
    known = KnownNames(
        {"message": index.messages, "auction": auctions, "outcome": outcomes, "border": borders}
    )
    continuous = clearing = None
    if index.continuous:
        file = read_once(index.continuous)
        continuous = (upgraded_markets(file) if upgrades else file).validate(Continuous, known)
        checks.check_markets(continuous, index, file)
    if index.clearing:
        clearing = read_once(index.clearing).validate(Clearing, known)
        checks.check_clock_times(clearing, index.zone, read_once(index.clearing))
    entsoe = read_once(index.entsoe).validate(EntsoeCodes, known) if index.entsoe else None
    content = json.dumps({name: file.data for name, file in files.items()}, separators=(",", ":"))
    return Rulebook(
        index.name,
        index.zone,
        index.exchanges,
        index.languages,
        index.language_names,
        index.messages,
        index.renames,
        index.alerts,
        auctions,
        continuous,
        clearing,
        entsoe,
        content,
    )


def _auction(name: str, index: Index, section: Document, read: ReadFile) -> Auction:
    kinds = [*PLAIN_KINDS, *LISTED_KINDS, *_keys([section.data], "names")]
    names = {"time": _keys([section.data], "times"), "kind of value": kinds}
    terms = section.validate(AuctionTerms, KnownNames({**names, "message": index.messages}))
    events, *files = map(read, (terms.events, *terms.timelines))  # The digest has this order.
    _refuse_misspelt_events(events)
    known = KnownNames({**names, **_known(index, terms, [f.data for f in files], events.data)})

    problems: list[Problem] = []

    def validate(file: Document, model: type[ModelT]) -> list[ModelT]:
        try:
            return [file.validate(model, known)]
        except InputError as error:
            problems.extend(error.problems)
            return []

    timelines = tuple(timeline for file in files for timeline in validate(file, Timeline))
    rules = validate(events, EventRules)
    if problems:
        raise InputError(*problems)
    auction = Auction(
        name,
        index.zone,
        index.languages,
        index.messages,
        index.desk_messages,
        index.alerts,
        terms,
        rules[0].events,
        rules[0].offers,
        timelines,
    )
    checks.check_auction(auction, section, files, events)
    recording = (rule for rule in auction.events if "record_atc" in rule.words and terms.regions)
    for_regions = [rule.for_a_region() for rule in recording if "region" not in rule.fields]
    return replace(auction, events=(*auction.events, *for_regions))


def _refuse_misspelt_events(file: Document) -> None:
    for index, rule in enumerate(_values([file.data], "events")):
        if isinstance(rule, dict) and rule.keys().isdisjoint({"title", "fields"}):
            kind = str(rule.get("event"))
            if kind not in STANDARD_EVENTS and get_close_matches(kind, STANDARD_EVENTS, cutoff=0.9):
                mistake = unknown(
                    "event type", kind, STANDARD_EVENTS, at=("events", index, "event")
                )
                mistake.fix += " Or give it a `title`, if it is an event of your own."
                raise file.error(mistake)


def _known(index: Index, terms: AuctionTerms, files: list[Any], events: Any) -> dict[str, Any]:
    """The names that the files define, gathered first because the files refer to each other."""
    tracks = _values(files, "track")
    track_names = _texts(tracks, "name")
    event_types = _texts(_values([events], "events"), "event")
    return {
        "border": terms.borders,
        "entry": _keys(tracks, "entries"),
        "event type": dict.fromkeys([*event_types, *STANDARD_EVENTS]),
        "fact": terms.facts.keys(),
        "fact of borders": [name for name, fact in terms.facts.items() if fact.kind == BORDER],
        "message": index.messages,
        "outcome": [*track_names, NO_RESULTS],
        "party": terms.parties,
        "procedure": _keys(files, "procedures"),
        "scope": terms.own_names.get(SCOPE, ()),
        "shadow auction timetable": _keys(files, "shadow_auctions"),
        "step": _texts(_values(files, "steps"), "name"),
        "timeline": _texts(files, "timeline"),
        "track": track_names,
    }


def _values(mappings: Iterable[Any], key: str) -> list[Any]:
    """What stands under `key`, with lists flattened. Validation reports any wrong shape."""
    found = [mapping[key] for mapping in mappings if isinstance(mapping, dict) and key in mapping]
    return [item for value in found for item in as_list(value)]


def _texts(mappings: Iterable[Any], key: str) -> list[str]:
    return [value for value in _values(mappings, key) if isinstance(value, str)]


def _keys(mappings: Iterable[Any], key: str) -> list[str]:
    inner = [value for value in _values(mappings, key) if isinstance(value, dict)]
    return list(dict.fromkeys(name for mapping in inner for name in mapping))
