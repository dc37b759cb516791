"""Finds the mistakes that show only when an auction's files are read together."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from datetime import date, time, timedelta
from difflib import get_close_matches
from functools import cache
from itertools import pairwise

from coupling_fsm.errors import InputError, KeyPath, Mistake, quoted, unknown
from coupling_fsm.market_time import instant_at, local, start_of
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import Model
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.declarations import FLAG, NUMBER, SCOPE, TEXT, TIME, FieldRule
from coupling_fsm.rulebook.model.events import EventRule, OfferRule
from coupling_fsm.rulebook.model.index import Index
from coupling_fsm.rulebook.model.markets import Continuous
from coupling_fsm.rulebook.model.timeline import Step, Timeline
from coupling_fsm.rulebook.model.times import RESULTS_DUE, RelativeTime, T, TimeRule, WallTime
from coupling_fsm.rulebook.model.timetable import ANY_DAY, Timetable
from coupling_fsm.rulebook.model.vocabulary import (
    ACTIONS,
    CONDITIONS,
    FACT,
    FIELD,
    FROM_THE_EVENT,
    IF,
    Carries,
    Clause,
    clauses_in,
)

_READ_IF_GIVEN = {
    "prices": (NUMBER, True, {"accept_results", "start_second_auction_on_threshold"}),
    "opens": (TIME, False, {"start_second_auction"}),
    "beyond_limit": (FLAG, False, {"postpone"}),
}
"""The optional fields of some actions: each one's kind, whether it has several, and the actions."""


def check_auction(
    auction: Auction, section: Document, files: Sequence[Document], events: Document
) -> None:
    if not auction.tracks:
        mistake = Mistake("no timeline has a track", "Add `track` to the first.", at=("timelines",))
        raise section.error(mistake)
    steps = {step.name: step for step in auction.steps}
    found = [(section, mistake) for mistake in _terms(auction)]
    found += [(events, mistake) for mistake in in_events(auction)]
    seen: list[Step] = []
    for timeline, file in zip(auction.timelines, files, strict=True):
        found += [(file, mistake) for mistake in _times(auction, timeline)]
        found += [(file, mistake) for mistake in in_timeline(auction, timeline)]
        for index, step in enumerate(timeline.steps):
            mistakes = [*_repeats(step, seen)] or [*_step(auction, steps[step.name])]
            found += [(file.part("steps", index), mistake) for mistake in mistakes]
            seen.append(step)
    if found:
        raise InputError(*(p for file, mistake in found for p in file.error(mistake).problems))


def check_times_are_used(auction: Auction, section: Document) -> None:
    """One that is not, but is named much like one that is, was meant to change that one."""
    parts = [
        part
        for _, part in _parts(
            (auction.terms, auction.timelines, auction.events, dict(auction.offers)), ()
        )
    ]
    used = {
        part.name if isinstance(part, RelativeTime) else part
        for part in parts
        if isinstance(part, RelativeTime | str)
    }
    names = auction.terms.times.keys()
    for name in names - used:
        if meant := get_close_matches(name, names & used, n=1, cutoff=0.85):
            fix = f"Did you mean {meant[0]}? If not, use it or remove it."
            raise section.error(Mistake("nothing uses this time", fix, at=("times", name)))


def check_markets(continuous: Continuous, index: Index, file: Document) -> None:
    check_clock_times(continuous, index.zone, file)
    for name in continuous.markets.keys() & index.auctions.keys():
        raise file.error(Mistake("is an auction's name", "Choose another.", at=("markets", name)))


def check_clock_times(model: Model, zone: str, file: Document) -> None:
    if mistakes := list(_missing_times(model, zone)):
        raise file.error(*mistakes)


def _terms(auction: Auction) -> Iterator[Mistake]:
    yield from _times(auction, auction.terms)
    asks_for_one = any("start_second_auction" in rule.words for rule in auction.events)
    if asks_for_one and not auction.second_auction:
        fix = "Add the second auction's timeline, or remove the event that asks for it."
        yield Mistake("no timeline has a second auction", fix, at=("timelines",))


def _repeats(step: Step, earlier: Sequence[Step]) -> Iterator[Mistake]:
    if any(other.number == step.number for other in earlier):
        yield Mistake(f"a second step {step.number}", "Give it a free number.", at=("step",))
    if any(other.name == step.name for other in earlier):
        yield Mistake(f"a second step named {step.name}", "Rename one of them.", at=("name",))


def _step(auction: Auction, step: Step) -> Iterator[Mistake]:
    start = step.at or step.since or step.after
    ends = {
        "until": step.until,
        "through": step.through,
        "lapses_at": step.lapses_at,
        "warns_of": RelativeTime(step.warns_of) if step.warns_of else None,
    }
    for key, end in ends.items():
        if start and end:
            yield from _in_order(auction, start, end, "so the step could never run", (key,))
    for track in step.on:
        for case in step.leave:
            if not any(
                track in other.follows and case.then in other.entries and not other.possible_if
                for other in auction.tracks.values()
            ):
                yield Mistake(
                    f"from {track}, {case.then} leads to no track that is always possible",
                    f"Add it to a track that follows {track} and has no `possible_if`.",
                    at=("leave",),
                )


def _times(auction: Auction, model: Model) -> Iterator[Mistake]:
    """Times that some day lacks, and windows that run backwards."""
    yield from _missing_times(model, auction.zone)
    for place, part in _parts(model, ()):
        if (opens := getattr(part, "opens", None)) and (closes := getattr(part, "closes", None)):
            yield from _in_order(auction, opens, closes, "so it never opens", (*place, "closes"))


def _missing_times(model: Model, zone: str) -> Iterator[Mistake]:
    for path, part in _parts(model, ()):
        if isinstance(part, WallTime) and not _exists_every_day(part.wall, zone):
            cause = f"impossible time {part.wall:%H:%M}: a change of the clocks skips or repeats it"
            yield Mistake(cause, "Use a time that every day has once.", at=path)


def _parts(value: object, path: KeyPath) -> Iterator[tuple[KeyPath, object]]:
    yield path, value
    if isinstance(value, Model):
        for name, key in zip(type(value).model_fields, value.key_names(), strict=True):
            yield from _parts(getattr(value, name), (*path, key))
    elif isinstance(value, dict | tuple):
        for place, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _parts(item, (*path, place))
    elif is_dataclass(value):
        for field in fields(value):
            yield from _parts(getattr(value, field.name), path)


@cache
def _exists_every_day(wall: time, zone: str) -> bool:
    try:
        return all(instant_at(day, wall, zone) for day in _clock_changes(zone))
    except Mistake:
        return False


@cache
def _clock_changes(zone: str) -> list[date]:
    days = [date(ANY_DAY.year, 1, 1) + timedelta(days=count) for count in range(367)]
    midnights = [start_of(day, zone) for day in days]
    lengths = [later - earlier for earlier, later in pairwise(midnights)]
    return [day for day, length in zip(days, lengths, strict=False) if length != timedelta(days=1)]


def _in_order(
    auction: Auction, start: TimeRule, end: TimeRule, harm: str, path: KeyPath
) -> Iterator[Mistake]:
    moving = [rule.name for rule in (start, end) if isinstance(rule, RelativeTime)]
    if RESULTS_DUE in moving or moving.count(T) == 1:
        return
    times = Timetable(auction, ANY_DAY, ((T, start_of(ANY_DAY, auction.zone)),))
    first, last = times.at(start), times.at(end)
    if last <= first:
        clocks = (f"{local(instant, auction.zone):%H:%M}" for instant in (last, first))
        which = "its end is not after its start" if T in moving else " is not after ".join(clocks)
        yield Mistake(f"impossible time: {which}, {harm}", "Correct one of the two times.", at=path)


def in_timeline(auction: Auction, timeline: Timeline) -> Iterator[Mistake]:
    checker = _Checker(auction)
    for index, step in enumerate(timeline.steps):
        at: KeyPath = ("steps", index)
        yield from checker.conditions(step.conditions, (*at, "if"))
        yield from checker.actions(step.do, (*at, "do"))
        yield from checker.carries(step.carries, (*at, "carries"))
        for key, cases in (("send", step.send), ("leave", step.leave)):
            yield from checker.conditions((c for e in cases for c in e.conditions), (*at, key))
        for fact in auction.decisions if len(auction.decisions) == 1 else ():
            yield from checker.values(auction.terms.facts[fact].kind, step.carries_out, at)
    for name, procedure in timeline.procedures.items():
        yield from checker.conditions(procedure.missed_if, ("procedures", name, "missed_if"))
    if timeline.track:
        yield from checker.conditions(timeline.track.possible_if, ("track", "possible_if"))


def in_events(auction: Auction) -> Iterator[Mistake]:
    for index, rule in enumerate(auction.events):
        yield from _in_event(auction, rule, ("events", index))
    for name, offer in auction.offers.items():
        if offer.after in auction.event_types:
            yield from _in_offer(auction, offer, ("offers", name))


def _in_event(auction: Auction, rule: EventRule, at: KeyPath) -> Iterator[Mistake]:
    checker = _Checker(auction, rule.fields)
    yield from checker.actions(rule.do, (*at, "do"))
    yield from checker.carries(rule.carries, (*at, "carries"))
    for key, cases in (("send", rule.send), ("ignored", rule.ignored)):
        yield from checker.conditions((c for e in cases for c in e.conditions), (*at, key))
    for name, field in rule.fields.items():
        if field.in_the_future and (field.kind != TIME or field.several):
            fix = "Remove `in_the_future`."
            yield Mistake("is not one time", fix, at=(*at, "fields", name))
        kind, several, words = _READ_IF_GIVEN.get(name, (field.kind, field.several, set()))
        if words & rule.words and (field.kind, field.several) != (kind, several):
            fix = f"Write `{{is: {kind}, several: {str(several).lower()}, optional: true}}`."
            yield Mistake("is not what its action reads", fix, at=(*at, "fields", name))


def _in_offer(auction: Auction, offer: OfferRule, at: KeyPath) -> Iterator[Mistake]:
    checker = _Checker(auction, auction.fields_of(offer.after))
    yield from checker.conditions(offer.conditions, (*at, "if"))
    yield from checker.carries(offer.carries, (*at, "carries"))
    yield from _Checker(auction).conditions(offer.lasts_while, (*at, "while"))


@dataclass(frozen=True)
class _Checker:
    auction: Auction
    fields: Mapping[str, FieldRule] | None = None
    """Those of the event in hand. A step has no event."""

    def conditions(self, conditions: Iterable[Clause], at: KeyPath) -> Iterator[Mistake]:
        for clause in clauses_in(conditions):
            if clause.word == FACT:
                name, values = clause.arguments[0]
                yield from self.values(self.auction.terms.facts[name].kind, values, at)
            elif clause.word == FIELD:
                name, values = clause.arguments[0]
                yield from self._field(name, at) or self.values(self._kind_of(name), values, at)
            elif CONDITIONS[clause.word].needs_event and self.fields is None:
                yield _needs_an_event(f"the condition {clause.word}", at)

    def actions(self, actions: Iterable[Clause], path: KeyPath) -> Iterator[Mistake]:
        for index, action in enumerate(actions):
            at = (*path, index)
            if action.word == IF:
                yield from self.conditions(action.arguments[0].conditions, at)
                yield from self.actions(action.arguments[0].then, at)
            elif action.word in ("set", "add", "remove"):
                for fact, values in action.arguments[0].items():
                    yield from self._change(fact, values, at)
            elif ACTIONS[action.word].needs_event:
                yield from self._event_for(action.word, at)

    def carries(self, carries: Carries, at: KeyPath) -> Iterator[Mistake]:
        for name, conditions in carries.possibilities.items():
            yield from self.conditions(conditions, (*at, name))
        for name, source in carries.sources.items():
            if source.word == FIELD:
                yield from self._field(source.name, (*at, name))

    def values(self, kind: str, values: Iterable[str], at: KeyPath) -> Iterator[Mistake]:
        for value in values:
            if kind in (FLAG, TIME, NUMBER):
                fix = "A rule can only test whether it is given, or take it from an event."
                yield Mistake(f"a {kind} cannot be written or compared here", fix, at=at)
            elif get_close_matches(value[: value.find(".") + 1], [FROM_THE_EVENT], cutoff=0.8):
                fix = f"Write `{FROM_THE_EVENT}FIELD`, which only `set`, `add` and `remove` take."
                yield Mistake(f"{quoted(value)} would be taken as mere text", fix, at=at)
            elif kind != TEXT and value not in self.auction.listed_values[kind]:
                yield unknown(kind, value, self.auction.listed_values[kind], at=at)

    def _change(self, fact: str, values: tuple[str, ...], at: KeyPath) -> Iterator[Mistake]:
        kind = self.auction.terms.facts[fact].kind
        if not values and kind != FLAG:
            yield Mistake(f"{fact} is not a flag", f"Write `{{{fact}: VALUE}}`.", at=at)
        for value in values:
            if (name := value.removeprefix(FROM_THE_EVENT)) == value:
                yield from self.values(kind, [value], at)
            elif mistakes := self._field(name, at):
                yield from mistakes
            elif kind not in (TEXT, self._kind_of(name)):
                cause = f"{fact} holds the kind {kind}, and {value} has {self._kind_of(name)}"
                yield Mistake(cause, "Give both the same kind.", at=at)

    def _event_for(self, word: str, at: KeyPath) -> Iterator[Mistake]:
        if self.fields is None:
            yield _needs_an_event(f"the action {word}", at)
            return
        for name, kind in ACTIONS[word].needs_fields.items():
            field = self.fields.get(name)
            if (
                not field
                or field.kind != kind
                or field.several
                or field.optional
                or field.desk_only
            ):
                fix = f"Give it `fields: {{{name}: {kind}}}`, or use an action made for it."
                yield Mistake(f"the action {word} cannot take this event", fix, at=at)

    def _field(self, name: str, at: KeyPath) -> list[Mistake]:
        if self.fields is None:
            return [_needs_an_event(FROM_THE_EVENT + name, at)]
        if name in self.fields:
            return []
        mistake = unknown("field", name, self.fields, at=at)
        mistake.fix += " Only an event with `scopes` has one." if name == SCOPE else ""
        return [mistake]

    def _kind_of(self, name: str) -> str:
        return (self.fields or {})[name].kind


def _needs_an_event(what: str, at: KeyPath) -> Mistake:
    return Mistake(f"{what} needs an event", "Use it among the events.", at=at)
