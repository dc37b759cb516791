"""The model of the file of working days and clearing deadlines."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated

from dateutil.easter import easter
from pydantic import Field, PlainValidator, StringConstraints

from coupling_fsm.errors import Mistake, quoted
from coupling_fsm.parsing.fields import Several, StrictModel
from coupling_fsm.rulebook.model import names
from coupling_fsm.rulebook.model.times import ClockTime

_COMMON_YEAR = 2021


@dataclass(frozen=True)
class YearlyDay:
    """A day that comes each year, such as `12-24` or `easter - 2`."""

    month_and_day: tuple[int, int] | None
    days_after_easter: int = 0

    def of(self, year: int) -> date:
        if self.month_and_day:
            return date(year, *self.month_and_day)
        return easter(year) + timedelta(days=self.days_after_easter)


def _yearly_day(value: object) -> YearlyDay:
    text = str(value).replace(" ", "")
    if match := re.fullmatch(r"easter([+-]\d{1,2})?", text):
        return YearlyDay(None, int(match[1] or 0))
    try:
        day = date.fromisoformat(f"{_COMMON_YEAR}-{text}")
    except ValueError:
        fix = "Write MM-DD, or `easter` with `+ DAYS` or `- DAYS`."
        raise Mistake(f"{quoted(value)} is not a day of every year", fix) from None
    return YearlyDay((day.month, day.day))


YearlyDays = Several[Annotated[YearlyDay, PlainValidator(_yearly_day)]]


class BankHolidays(StrictModel):
    """The days besides weekends that are not working days."""

    countries: Several[Annotated[str, StringConstraints(pattern="^[A-Z]{2}$")]]
    also: YearlyDays = ()
    listed: dict[int, YearlyDays] = Field(default_factory=dict)


class Deadlines(StrictModel):
    """The times for statements, complaints and replies."""

    statements: ClockTime
    complaints: ClockTime
    replies: ClockTime


class Settlement(StrictModel):
    """The times by which money must move."""

    debtors_pay_by: ClockTime
    creditors_paid_by: ClockTime


class Clearing(StrictModel):
    """The whole clearing file."""

    auction: names.AuctionName
    deadlines: dict[names.Outcome, Deadlines]
    settlement: Settlement
    bank_holidays: BankHolidays
