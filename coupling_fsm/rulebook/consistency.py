"""Finds the mistakes that show only when an auction's files are read together."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass
from datetime import date, time, timedelta
from difflib import get_close_matches
from functools import cache
from itertools import pairwise

from coupling_fsm.errors import InputError, KeyPath, Mistake
from coupling_fsm.market_time import instant_at, local, start_of
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import Model
from coupling_fsm.rulebook import references
from coupling_fsm.rulebook.continuous import Continuous
from coupling_fsm.rulebook.index import Index
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.timeline import Step
from coupling_fsm.rulebook.times import RESULTS_DUE, RelativeTime, T, TimeRule, WallTime
from coupling_fsm.rulebook.timetable import ANY_DAY, Timetable


def check_auction(
    auction: Auction, section: Document, files: Sequence[Document], events: Document
) -> None:
    if not auction.tracks:
        mistake = Mistake("no timeline has a track", "Add `track` to the first.", at=("timelines",))
        raise section.error(mistake)
    steps = {step.name: step for step in auction.steps}
    found = [(section, mistake) for mistake in _terms(auction)]
    found += [(events, mistake) for mistake in references.in_events(auction)]
    seen: list[Step] = []
    for timeline, file in zip(auction.timelines, files, strict=True):
        found += [(file, mistake) for mistake in _times(auction, timeline)]
        found += [(file, mistake) for mistake in references.in_timeline(auction, timeline)]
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
