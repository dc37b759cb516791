"""How a sentence names times, events, messages and the rulebook's own words."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Self

from coupling_fsm.market_time import clock_face
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.names import in_language
from coupling_fsm.streams import Stream


@dataclass(frozen=True)
class Naming:
    """The names for the sentences about one stream. `Titles` makes one that suits people.

    By default, messages and streams keep their ids, which is what programs are given.
    """

    zone: str
    auction: Auction | None = None
    message: Callable[[str], str] = str
    stream: Callable[[Stream], str] = str

    @classmethod
    def of(cls, auction: Auction) -> Self:
        return cls(auction.zone, auction)

    def time(self, instant: datetime) -> str:
        return clock_face(instant, self.zone)

    def event(self, kind: str) -> str:
        """In quotes, since a title may be a sentence itself."""
        return f'"{self.auction.title_of(kind) if self.auction else kind}"'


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
