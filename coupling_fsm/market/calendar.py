"""One delivery day: its products, its auctions' timetables, and its clearing deadlines."""

from collections import Counter
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any

from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.market_time import iso, local, periods_of
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.markets import HOURS, QUARTERS, STANDARD_BLOCKS, BankHolidays
from coupling_fsm.rulebook.model.timetable import timetable_of

HOUR, QUARTER = timedelta(hours=1), timedelta(minutes=15)
_DAY = timedelta(days=1)
_SATURDAY = 5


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


def is_working_day(rules: BankHolidays, day: date) -> bool:
    return day.weekday() < _SATURDAY and day not in bank_holidays(rules, day.year)


def bank_holidays(rules: BankHolidays, year: int) -> set[date]:
    if year in rules.listed:
        return {day.of(year) for day in rules.listed[year]}
    public = [_public_holidays(country, year) for country in rules.countries]
    return {day.of(year) for day in rules.also}.union(*public)


def deadlines(rulebook: Rulebook, delivery_day: date, outcome: str) -> dict[str, Any] | None:
    """None if this outcome has no statements."""
    rules, zone = rulebook.clearing, rulebook.zone
    if not (rules and (times := rules.deadlines.get(outcome))):
        return None
    holidays = rules.bank_holidays
    trading_day = rulebook.auctions[rules.auction].trading_day(delivery_day)
    issued = _working_day_from(holidays, trading_day)
    settled = _working_day_from(holidays, issued + _DAY)
    is_listed = {trading_day.year, settled.year} <= holidays.listed.keys()
    return {
        "statements_due": iso(times.statements.on(issued, zone), zone),
        "complaints_due": iso(times.complaints.on(issued, zone), zone),
        "replies_due": iso(times.replies.on(issued, zone), zone),
        "settlement_day": settled.isoformat(),
        "debtors_pay_by": iso(rules.settlement.debtors_pay_by.on(settled, zone), zone),
        "creditors_paid_by": iso(rules.settlement.creditors_paid_by.on(settled, zone), zone),
        "working_days": "listed" if is_listed else "derived",
    }


def _working_day_from(rules: BankHolidays, day: date) -> date:
    while not is_working_day(rules, day):
        day += _DAY
    return day


@lru_cache(maxsize=64)
def _public_holidays(country: str, year: int) -> frozenset[date]:
    import holidays  # Slow to load, and most commands never ask.

    try:
        calendar = holidays.country_holidays(country, years=year)
    except NotImplementedError:
        fix = "Correct `countries` in the rulebook, or list the year's bank holidays there."
        raise Mistake(f"no public holidays are known for {country}", fix) from None
    if not calendar.start_year <= year <= calendar.end_year:
        fix = f"Use a day from {calendar.start_year} to {calendar.end_year}, or list that year."
        raise Mistake(f"the public holidays of {country} in {year} are not known", fix)
    return frozenset(calendar)


def calendar_of(rulebook: Rulebook, day: date, outcome: str | None = None) -> dict[str, Any]:
    zone = rulebook.zone
    cleared = rulebook.clearing.auction if rulebook.clearing else next(iter(rulebook.auctions))
    outcomes = rulebook.auctions[cleared].outcomes
    outcome = outcomes[0] if outcome is None else outcome
    if outcome not in outcomes:
        raise unknown("outcome", outcome, outcomes, at=("outcome",))

    def described(product: Product) -> dict[str, Any]:
        span = {"start": iso(product.starts, zone), "end": iso(product.ends, zone)}
        return {"name": product.name, **span}

    hours = [
        {"number": number, **described(hour)}
        | {"quarters": [described(quarter) for quarter in quarters_of(hour)]}
        for number, hour in enumerate(hours_of(day, zone), 1)
    ]
    return {
        "delivery_day": day.isoformat(),
        "hours": len(hours),
        "quarter_hours": len(hours) * (HOUR // QUARTER),
        "products": hours,
        "standard_blocks": [described(b) for b in standard_blocks_of(rulebook, day)],
        "auctions": {name: _timetable(auction, day) for name, auction in rulebook.auctions.items()},
        "outcome": outcome,
        "clearing": deadlines(rulebook, day, outcome),
    }


def _timetable(auction: Auction, day: date) -> dict[str, Any]:
    times = timetable_of(auction, day)
    in_order = sorted(auction.terms.times, key=times.__getitem__)
    return {
        "trading_day": auction.trading_day(day).isoformat(),
        "products": [product.name for product in auction_products(auction, day)],
        "times": {name: iso(times[name], auction.zone) for name in in_order},
    }
