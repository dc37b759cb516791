"""Names an event by its type and what it is about, as in `atc.published SI-HR`.

A doubt is about events that we never got, so a name is all that we have of them.
"""

from collections.abc import Collection, Iterator
from datetime import date
from functools import lru_cache
from typing import Any

from coupling_fsm.rulebook.inputs import EVENTS, Input
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.parsing import choices_for, known_to
from coupling_fsm.rulebook.timetable import ANY_DAY, timetable_of

SUBJECTS = ("border", "party", "ccp")


def name_of(event: Input) -> str:
    return " ".join([event.type, *(vars(event)[key] for key in SUBJECTS if key in vars(event))])


def all_names(auction: Auction) -> list[str]:
    return list(dict.fromkeys(map(name_of, _every_event(auction, ANY_DAY))))


def spelled_out(auction: Auction, names: Collection[str]) -> list[str]:
    """The auction's names among these. A type alone stands for each of its borders or parties."""
    return [each for each in all_names(auction) if each in names or each.split()[0] in names]


def events_named(auction: Auction, delivery_day: date, names: Collection[str]) -> list[Input]:
    """Each event that might have come under these names."""
    return [each for each in _every_event(auction, delivery_day) if name_of(each) in names]


@lru_cache(maxsize=64)
def _every_event(auction: Auction, day: date) -> tuple[Input, ...]:
    return tuple(
        EVENTS[kind](type=kind, **fields)
        for kind in auction.event_types
        for fields in _variants(auction, day, kind)
    )


def _variants(auction: Auction, day: date, kind: str) -> Iterator[dict[str, Any]]:
    if kind == "deadline.postponed":
        for name, rule in auction.terms.postponable.items():
            yield {"deadline": name, "to": timetable_of(auction, day)[rule.time] + rule.by_at_most}
    elif key := next(iter(EVENTS[kind].model_fields.keys() & {*SUBJECTS, "source", "scope"}), None):
        yield from ({key: each} for each in choices_for(key, known_to(auction, day, kind)))
    else:
        yield {}
