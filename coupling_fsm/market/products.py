"""A delivery day's products and their names, on days of 23 and 25 hours too."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from coupling_fsm.market_time import local, periods_of
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.markets import HOURS, QUARTERS, STANDARD_BLOCKS

HOUR, QUARTER = timedelta(hours=1), timedelta(minutes=15)


@dataclass(frozen=True)
class Product:
    """A tradable delivery period, such as an hour or a quarter."""

    name: str
    kind: str
    starts: datetime
    ends: datetime


def hours_of(day: date, zone: str) -> list[Product]:
    periods = periods_of(day, zone, HOUR)
    on_the_clock = [local(starts, zone).hour for starts, _ in periods]
    repeated = {hour: iter("ab") for hour, count in Counter(on_the_clock).items() if count > 1}
    return [
        Product(f"{hour:02}-{hour + 1:02}{next(repeated.get(hour, iter(())), '')}", HOURS, *period)
        for hour, period in zip(on_the_clock, periods, strict=True)
    ]


def quarters_of(hour: Product) -> list[Product]:
    starts = [hour.starts + index * QUARTER for index in range(HOUR // QUARTER)]
    return [
        Product(f"{hour.name} Q{number}", QUARTERS, start, start + QUARTER)
        for number, start in enumerate(starts, 1)
    ]


def standard_blocks_of(rulebook: Rulebook, day: date) -> list[Product]:
    spans = rulebook.continuous.standard_blocks if rulebook.continuous else {}
    return [
        Product(name, STANDARD_BLOCKS, *span.on(day, rulebook.zone)) for name, span in spans.items()
    ]


def continuous_products(rulebook: Rulebook, day: date) -> list[Product]:
    hours = hours_of(day, rulebook.zone)
    quarters = [quarter for hour in hours for quarter in quarters_of(hour)]
    return hours + quarters + standard_blocks_of(rulebook, day)


def auction_products(auction: Auction, day: date) -> list[Product]:
    """Numbered from the day's first period, even if the auction delivers only later ones."""
    length = auction.terms.period_minutes
    first, end = auction.terms.delivers.on(day, auction.zone)
    return [
        Product(str(number), HOURS if length == HOUR else QUARTERS, starts, ends)
        for number, (starts, ends) in enumerate(periods_of(day, auction.zone, length), 1)
        if first <= starts < end
    ]
