"""Reasons: why a step waits, an input is ignored or a message is sent. `wording` has the words."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal


@dataclass(frozen=True, slots=True)
class PricedPeriod:
    """A delivery period with its price."""

    number: int
    starts: datetime | None
    """None if the count of prices does not fit the day, so that we cannot tell."""
    ends: datetime | None
    price: Decimal


@dataclass(frozen=True, slots=True)
class Reason:
    """A kind of reason, with those of the fields that it needs."""

    why: str
    """`wording/reasons.py` lists the kinds. The history stores them, so never rename one."""
    at: datetime | None = None
    limit: datetime | None = None
    message: str = ""
    event: str = ""
    track: str = ""
    name: str = ""
    names: tuple[str, ...] = ()
    number: int = 0
    prices: tuple[PricedPeriod, ...] = ()
    text: str = ""
