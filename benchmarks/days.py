"""A seeded mix of days: mostly normal ones, and now and then one of the rulebook's bad examples."""

import random
from collections.abc import Iterator
from datetime import date, datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from tests.support.setup import BORDERS, at

AUCTIONS = ("da", "id1", "id2", "id3")
YEAR = 365

_EXAMPLES = Path(__file__).parents[1] / "timelines/bsp-2021/examples"
_BAD_SHARE = 0.1
_BAD = {
    "da": [
        "a-bad-day",
        "book-not-delivered",
        "borders-lost",
        "extreme-prices",
        "full-in-advance",
        "others-leave",
        "partial-in-advance",
    ],
    "id1": ["id1-cancelled-in-advance", "id1-capacity-missing"],
    "id2": ["id2-books-missing"],
    "id3": ["id3-results-missing"],
}
_NORMAL_TIMES = {  # Of the capacities, the order books and the results.
    "da": ("10:15", "12:02", "12:50"),
    "id1": ("14:40", "15:02", "15:15"),
    "id2": ("21:40", "22:02", "22:15"),
    "id3": ("09:40", "10:02", "10:15"),
}


class Event(NamedTuple):
    at: datetime
    kind: str
    data: dict[str, Any]


def days_from(first: date, count: int) -> Iterator[date]:
    return (first + timedelta(days=number) for number in range(count))


def scenario(auction: str, trading_day: date) -> dict[str, Any]:
    """The same on every run, and whatever other days are asked for."""
    dice = random.Random(f"{auction} {trading_day}")
    delivery_day = trading_day + timedelta(days=0 if auction == "id3" else 1)
    # The examples price 24 hours, and the clocks change on Sundays.
    if dice.random() < _BAD_SHARE and delivery_day.isoweekday() != 7:
        example = _example(dice.choice(_BAD[auction]))
        events, outcome = example["events"], example["expect"]["outcome"]
    else:
        events, outcome = _normal_events(auction, dice), "coupled"
    address = {"auction": auction, "delivery_day": delivery_day}
    return address | {"events": events, "expect": {"outcome": outcome}}


def events_on(day: date) -> list[Event]:
    """All that the partners send on one day, for every auction, in order."""
    events = []
    for auction in AUCTIONS:
        session = scenario(auction, day)
        for event in session["events"]:
            data = event | {"auction": auction, "delivery_day": session["delivery_day"]}
            events.append(Event(at(data.pop("at"), day), data.pop("type"), data))
    return sorted(events, key=lambda event: event.at)


def _normal_events(auction: str, dice: random.Random) -> list[dict[str, Any]]:
    capacities, books, results = (
        f"{time[:3]}{int(time[3:]) + dice.randrange(3):02}:{dice.randrange(60):02}"
        for time in _NORMAL_TIMES[auction]
    )
    borders = BORDERS if auction == "da" else ("SI-IT", "IT-GR")
    parties = ("BSP",) if auction == "da" else ("BSP", "GME", "HEnEx")
    return [
        *({"at": capacities, "type": "atc.published", "border": each} for each in borders),
        *({"at": books, "type": "order_book.sent", "party": each} for each in parties),
        {"at": results, "type": "results.published"},
    ]


@cache
def _example(name: str) -> dict[str, Any]:
    return yaml.safe_load((_EXAMPLES / f"{name}.yaml").read_text("utf-8"))
