"""Working days, and the clearing deadlines that an outcome leads to."""

from datetime import date, timedelta
from functools import lru_cache
from typing import Any

from coupling_fsm.errors import Mistake
from coupling_fsm.market_time import iso
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.rulebook.model.clearing import BankHolidays

_DAY = timedelta(days=1)
_SATURDAY = 5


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
