"""Streams: what the rows of the journal, the history, the alerts and the outbox are filed under.

A stream's `str` is what is stored, and what programs are given.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import lru_cache


@dataclass(frozen=True)
class SessionStream:
    """That of one auction for one delivery day."""

    auction: str
    delivery_day: date

    def __str__(self) -> str:
        return f"{self.auction}/{self.delivery_day}"


@dataclass(frozen=True)
class MarketStream:
    """That of one continuous market."""

    market: str

    def __str__(self) -> str:
        return f"market/{self.market}"


@dataclass(frozen=True)
class ServiceStream:
    """One for what belongs to no session and no market."""

    name: str

    def __str__(self) -> str:
        return self.name


Stream = SessionStream | MarketStream | ServiceStream

SERVICE_STREAM = ServiceStream("service")
DESK_STREAM = ServiceStream("desk")
"""The notices and notes that belong to no session, and the erasures."""
NOTIFICATIONS = ServiceStream("notifications")
"""The outbox keeps a stream's deliveries in order, and subscribers need them all in one."""


@lru_cache(maxsize=256)
def parse_stream(text: str) -> Stream:
    """The inverse of `str`, for any text at all, so that `audit` can name a damaged row."""
    name, slash, rest = text.partition("/")
    with suppress(ValueError):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", rest):
            return SessionStream(name, date.fromisoformat(rest))
    return MarketStream(rest) if name == "market" and slash else ServiceStream(text)
