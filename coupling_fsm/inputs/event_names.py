"""Lists the events that an auction can get, and names each, as in `atc.published SI-HR`.

A doubt is about events that we never got, so a name is all that we have of them.
"""

from collections.abc import Collection, Iterator
from datetime import date
from decimal import Decimal
from functools import lru_cache
from itertools import product
from typing import Any

from coupling_fsm.inputs import Event
from coupling_fsm.rulebook.model import Auction, declarations
from coupling_fsm.rulebook.model.events import EventRule
from coupling_fsm.rulebook.model.timetable import ANY_DAY, timetable_of


def name_of(auction: Auction, event: Event) -> str:
    about = auction.about(event.type, event.model_extra or {})
    return " ".join([event.type, *(text for key in about for text in event.texts(key))])


def stands_for(auction: Auction, name: str) -> list[str]:
    """This name, and those of the borders' ATCs that its event also gives."""
    kind, _, subject = name.partition(" ")
    gives_all = any(rule.gives_all_capacity for rule in auction.rules_for(kind))
    borders = auction.terms.borders if gives_all else ()
    borders += auction.borders_of(subject) if subject in auction.terms.regions else ()
    recording = dict.fromkeys(rule.event for rule in auction.events if "record_atc" in rule.words)
    return [name, *(f"{each} {border}" for each in recording for border in borders)]


def names_giving(auction: Auction, name: str) -> list[str]:
    """The names of all events that stand for this one. For a region, any of its borders' do."""
    wanted = stands_for(auction, name)
    return [each for each in all_names(auction) if {*stands_for(auction, each)} & {*wanted}]


def owed_by(auction: Auction, procedure: str, thing: str) -> list[str]:
    """The names of the events that give a procedure one of the things that it awaits."""
    awaits = auction.procedures[procedure].awaits
    own = f"{awaits} {thing}"
    return (
        names_giving(auction, own) if own in all_names(auction) else spelled_out(auction, [awaits])
    )


def all_names(auction: Auction) -> list[str]:
    return list(dict.fromkeys(name for name, _ in _every_event(auction, ANY_DAY)))


def spelled_out(auction: Auction, names: Collection[str]) -> list[str]:
    """The auction's names among these. A type alone stands for each of its borders or parties."""
    return [each for each in all_names(auction) if each in names or each.split()[0] in names]


def events_named(auction: Auction, delivery_day: date, names: Collection[str]) -> list[Event]:
    """Each event that might have come under these names."""
    return [event for name, event in _every_event(auction, delivery_day) if name in names]


def plain_events(auction: Auction, day: date, rule: EventRule) -> Iterator[Event]:
    """The rule's event with each choice of the fields that it needs, and with no others."""
    needed = {n: f for n, f in rule.fields.items() if f.is_required or f.has_a_default}
    for values in product(*(example_values(auction, day, rule, f) for f in needed.values())):
        fields: dict[str, Any] = dict.fromkeys(rule.fields) | dict(zip(needed, values, strict=True))
        if "postpone" in rule.words:
            limit = auction.terms.postponable[fields["deadline"]]
            fields["to"] = timetable_of(auction, day)[limit.time] + limit.by_at_most
        yield Event.of(rule.event, **fields)


def example_values(
    auction: Auction, day: date, rule: EventRule, field: declarations.FieldRule
) -> list[Any]:
    """Each value of a field whose values can be listed, or else one that stands for them all."""
    examples: dict[str, Collection[Any]] = {
        **auction.listed_values,
        declarations.BORDER: rule.borders or auction.terms.borders,
        declarations.SCOPE: rule.scopes or auction.listed_values.get(declarations.SCOPE, ()),
        declarations.TEXT: ["An example"],
        declarations.NUMBER: [Decimal(1)],
        declarations.TIME: [timetable_of(auction, day).last_deadline],
        declarations.FLAG: [True, False] if field.is_required else [True],
    }
    return [(each,) if field.several else each for each in examples[field.kind]]


@lru_cache(maxsize=64)
def _every_event(auction: Auction, day: date) -> tuple[tuple[str, Event], ...]:
    events = (event for rule in auction.events for event in plain_events(auction, day, rule))
    return tuple((name_of(auction, event), event) for event in events)
