"""The model of what trading systems go by: order rules, continuous markets and clearing."""

import re
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Annotated, Self

from dateutil.easter import easter
from pydantic import Field, PlainValidator, StringConstraints, model_validator

from coupling_fsm.errors import Mistake, quoted, unknown
from coupling_fsm.parsing.fields import Number, Several, StrictModel, one_of
from coupling_fsm.rulebook.model import names
from coupling_fsm.rulebook.model.names import Title
from coupling_fsm.rulebook.model.times import ClockTime, DeliverySpan, Minutes

HOURS, QUARTERS, STANDARD_BLOCKS = "hours", "quarters", "standard_blocks"
EXTRA_FIELDS = ("first_quantity", "price_step", "stop_price", "valid_until")

ProductKind = Annotated[str, one_of("kind of product", HOURS, QUARTERS, STANDARD_BLOCKS)]
ExtraField = Annotated[str, one_of("field", *EXTRA_FIELDS)]
_COMMON_YEAR = 2021


class Scale(StrictModel):
    """The limits and the step of a price or a quantity."""

    min: Number | None = None
    max: Number | None = None
    step: Annotated[Number, Field(gt=0)] | None = None

    def spans(self, value: Decimal) -> bool:
        return (self.min is None or self.min <= value) and (self.max is None or value <= self.max)

    @property
    def extent(self) -> str:
        if self.min is None or self.max is None:
            return f"at most {self.max}" if self.min is None else f"at least {self.min}"
        return f"{self.min} to {self.max}"

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.min is not None and self.max is not None and self.min >= self.max:
            raise Mistake(f"min {self.min} is not below max {self.max}", "Correct one of the two.")
        return self


class Blocks(StrictModel):
    """The rules for block orders."""

    of: Several[ProductKind]
    at_least: int = Field(ge=1)
    consecutive: bool = True
    equal_quantities: bool = True
    restrictions: Several[str] = ()
    types: Several[str] = ()


class Option(StrictModel):
    """An order type or a validity."""

    needs: Several[ExtraField] = ()
    may_have: Several[ExtraField] = ()
    system_operator_only: bool = False


class OrderRules(StrictModel):
    """All the rules for one book's orders."""

    price: Scale = Field(default_factory=Scale)
    quantity: Scale = Field(default_factory=Scale)
    products: Several[ProductKind]
    blocks: Blocks | None = None
    restrictions: Several[str] = ()
    types: dict[str, Option] = Field(default_factory=dict)
    validities: dict[str, Option] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _blocks_use_its_types(self) -> Self:
        for index, name in enumerate(self.blocks.types if self.blocks else ()):
            if name not in self.types:
                raise unknown("order type", name, self.types, at=("blocks", "types", index))
        return self


class Notices(StrictModel):
    """The ids of the messages that announce a halt and a resumption."""

    halted: names.MessageId
    resumed: names.MessageId


class TradingHours(StrictModel):
    """When a continuous market trades each product."""

    opens: ClockTime
    """On the delivery day, or the day before it."""
    closes_before_delivery: Minutes
    system_balancing_for: Minutes = timedelta()
    quarters_open_before_delivery: Minutes | None = None


class Market(StrictModel):
    """One continuous market: its hours, its order rules, and whether it can be halted."""

    title: Title
    source: str
    halts: Annotated[str, one_of("kind of halt", "in_full", "as_flagged")] | None = None
    hours: TradingHours
    orders: OrderRules


class Continuous(StrictModel):
    """The whole file of the continuous markets."""

    notices: Notices
    standard_blocks: dict[names.Identifier, DeliverySpan] = Field(default_factory=dict)
    markets: dict[names.Identifier, Market]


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
