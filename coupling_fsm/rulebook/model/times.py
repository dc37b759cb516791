"""The times that a rulebook writes: `12:40`, `22:30 the day before`, `gate - 5` or `t + 10`."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Annotated

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo

from coupling_fsm.errors import Mistake, quoted, unknown
from coupling_fsm.market_time import instant_at, parse_wall_time, start_of
from coupling_fsm.parsing.fields import StrictModel

T = "t"
"""The present instant, rounded up to a whole minute."""
RESULTS_DUE = "results_due"
"""When results are due on the present track, if it has such a time."""

_DAY_BEFORE = " the day before"
_RELATIVE = re.compile(r"([A-Za-z_]\w*)\s*(?:([+-])\s*(\d{1,4}))?", re.ASCII)


@dataclass(frozen=True)
class WallTime:
    """A time on the trading day, or on the day before it."""

    wall: time
    days_before: int = 0

    def on(self, trading_day: date, zone: str) -> datetime:
        return instant_at(trading_day - timedelta(days=self.days_before), self.wall, zone)


@dataclass(frozen=True)
class RelativeTime:
    """A named time with an offset, such as `gate - 5`."""

    name: str
    offset: timedelta = timedelta()


TimeRule = WallTime | RelativeTime


def _wall_time(value: object) -> WallTime:
    text = str(value).strip()
    wall = parse_wall_time(text.removesuffix(_DAY_BEFORE))
    return WallTime(wall, days_before=int(text.endswith(_DAY_BEFORE)))


def _time_among(*moving: str) -> PlainValidator:
    def parse(value: object, info: ValidationInfo) -> TimeRule:
        text = str(value).strip()
        if not (match := _RELATIVE.fullmatch(text)):
            if text[:1].isalpha():
                fix = "Write a time's name, with `+ MINUTES` or `- MINUTES` if needed."
                raise Mistake(f"impossible time {quoted(text)}", fix)
            return _wall_time(text)
        name, sign, minutes = match.groups()
        if info.context and name not in (names := [*info.context.names["time"], *moving]):
            raise unknown("time", name, names)
        return RelativeTime(name, timedelta(minutes=int(sign + minutes) if sign else 0))

    return PlainValidator(parse)


def _minutes(value: object) -> timedelta:
    if not re.fullmatch(r"\d{1,4}", str(value), re.ASCII):
        raise Mistake(f"{quoted(value)} is not a length", "Write whole minutes, such as 10.")
    return timedelta(minutes=int(str(value)))


ClockTime = Annotated[WallTime, PlainValidator(_wall_time)]
FixedTime = Annotated[TimeRule, _time_among()]
StepTime = Annotated[TimeRule, _time_among(RESULTS_DUE)]
Time = Annotated[TimeRule, _time_among(T)]
Minutes = Annotated[timedelta, BeforeValidator(_minutes)]


class DeliverySpan(StrictModel):
    """A part of the delivery day. An end that is left out is midnight."""

    since: ClockTime | None = Field(None, alias="from")
    until: ClockTime | None = None

    def on(self, day: date, zone: str) -> tuple[datetime, datetime]:
        return (
            self.since.on(day, zone) if self.since else start_of(day, zone),
            self.until.on(day, zone) if self.until else start_of(day + timedelta(days=1), zone),
        )
