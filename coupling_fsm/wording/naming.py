"""How a sentence names times, events, messages and the rulebook's own words."""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Self

from coupling_fsm.errors import Mistake
from coupling_fsm.market_time import clock_face, moment, parse_instant
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.names import in_language
from coupling_fsm.streams import Stream

_MOST_LISTED = 5
_INSTANT = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)")


@dataclass(frozen=True)
class Naming:
    """The names for the sentences about one stream. `Titles` makes one that suits people.

    By default, messages and streams keep their ids, which is what programs are given.
    """

    zone: str
    auction: Auction | None = None
    message: Callable[[str], str] = str
    stream: Callable[[Stream], str] = str
    day: date | None = None
    """The day that goes without saying. A time on any other has its date."""

    @classmethod
    def of(cls, auction: Auction) -> Self:
        return cls(auction.zone, auction)

    def time(self, instant: datetime) -> str:
        return moment(instant, self.zone, self.day)

    def capacity(self, borders: Collection[str]) -> list[str]:
        """What is published for these borders: each whole region's capacity, and the rest's ATC."""
        auction = self.auction
        named = auction.by_region(borders) if auction else borders
        found = [auction.capacity_title(each) for each in named if auction and each not in borders]
        rest = ", ".join(each for each in named if each in borders)
        return [*found, f"ATC for {rest}"] if rest else found

    def owed(self, procedure: str, things: Collection[str] = ()) -> str:
        """Borders, regions or parties, or all that a procedure awaits."""
        auction = self.auction
        if not auction or procedure not in auction.owed or not things or procedure in things:
            return spaced(procedure)
        if auction.owed[procedure] is auction.terms.borders:
            return " and ".join(
                self.capacity([b for each in things for b in auction.borders_of(each)])
            )
        return f"the order book of {', '.join(things)}"

    def event(self, kind: str) -> str:
        """In quotes, since a title may be a sentence itself."""
        return f'"{self.auction.title_of(kind) if self.auction else kind}"'


def shown_value(value: Any, zone: str) -> str:
    if isinstance(value, str) and _INSTANT.fullmatch(value):
        with suppress(Mistake):  # A partner's text can look like anything.
            return clock_face(parse_instant(value), zone)
    if isinstance(value, dict):
        return ",".join(value)
    if isinstance(value, list | tuple):
        return ",".join(value) if len(value) <= _MOST_LISTED else f"[{len(value)} values]"
    return f'"{value}"' if " " in str(value) else str(value)


def track_title(auction: Auction | None, name: str) -> str:
    """Also that of an outcome, which is a track or `no_results`."""
    track = auction.tracks.get(name) if auction else None
    return in_language(track.title if track else {}, default=capitalised(name))


def with_id(title: str, message: str) -> str:
    return f"{title} ({message})" if title else message


def spaced(name: str) -> str:
    return " ".join(w.upper() if w in ("atc", "ccp", "jao") else w for w in re.split("[_ ]", name))


def capitalised(name: str) -> str:
    return as_sentence(spaced(name))


def as_sentence(text: str) -> str:
    """With a capital first, and unlike `str.capitalize` with the rest as it is."""
    return text[:1].upper() + text[1:]
