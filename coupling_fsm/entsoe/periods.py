"""A series' period, cut into its market time units, each with its value."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from itertools import count, islice, pairwise, takewhile
from zoneinfo import ZoneInfo

import isodate
from dateutil.relativedelta import relativedelta

from coupling_fsm.entsoe.model import Point
from coupling_fsm.entsoe.node import Node
from coupling_fsm.entsoe.reasons import Code
from coupling_fsm.errors import Mistake, quoted
from coupling_fsm.market_time import Span, parse_instant

EVERY_POSITION, SOME_POSITIONS, CHANGES_ONLY = "A01", "A02", "A03"
CURVE_TYPES = (EVERY_POSITION, SOME_POSITIONS, CHANGES_ONLY)

_LONGEST_YEARS = 100
_EUROPEAN_CLOCKS = [
    ZoneInfo(name) for name in ("Europe/Brussels", "Europe/Athens", "Europe/Lisbon")
]
# The Transparency Platform has been seen to group thousands. With a decimal point that is plain.
_NUMBER = re.compile(
    r"[+-]?(\d{1,20}(\.\d{0,20})?|\.\d{1,20}|\d{1,3}(,\d{3}){1,5}\.\d{1,20})", re.ASCII
)


def points_of(period: Node, units: list[Span], curve_type: str, value_name: str) -> Iterator[Point]:
    values = _values(period, value_name, len(units))
    value = None
    for position, (start, end) in enumerate(units, 1):
        value = values.get(position, value if curve_type == CHANGES_ONLY else None)
        if value is not None:
            yield Point(start, end, value)
        elif curve_type != SOME_POSITIONS:
            cause = (
                f"position {position} of {len(units)} is missing from a curve of type {curve_type}"
            )
            fix = f"Add it. Only {CHANGES_ONLY} may leave out a value, and never the first."
            raise period.error(cause, fix, Code.POSITION)


def units_of(period: Node, most: int) -> list[Span]:
    interval = period.one("timeInterval", Code.TIME_INTERVAL)
    start, end = (_instant(interval.one(name, Code.TIME_INTERVAL)) for name in ("start", "end"))
    if end <= start:
        raise interval.error(
            "the period does not end after its start", "Correct one.", Code.TIME_INTERVAL
        )
    resolution = period.one("resolution", Code.RESOLUTION)
    starts = list(islice(takewhile(end.__gt__, _starts(resolution, start, end)), most + 1))
    if len(starts) > most:
        raise period.error("the document has too many market time units", "Split it.")
    return [Span(*ends) for ends in pairwise([*starts, end])]


def _starts(resolution: Node, start: datetime, end: datetime) -> Iterator[datetime]:
    try:
        on_the_calendar, length = _parts_of(resolution.text)
    except (ValueError, ArithmeticError):
        cause = f"unknown resolution {quoted(resolution.text)}"
        fix = "Write one such as PT15M, PT60M or P1D."
        raise resolution.error(cause, fix, Code.RESOLUTION) from None
    if on_the_calendar:
        first = _on_its_own_clock(start, end)
        return ((first + on_the_calendar * n).astimezone(UTC) + length * n for n in count())
    if (end - start) % length:
        cause = f"the period is not a whole number of {resolution.text}"
        raise resolution.error(cause, "Correct the period or the resolution.", Code.RESOLUTION)
    return (start + length * index for index in count())


def _parts_of(duration: str) -> tuple[relativedelta, timedelta]:
    """Its days and longer units, and its hours and shorter ones, since P1D is not always PT24H."""
    whole = isodate.parse_duration(duration, as_timedelta_if_possible=False)
    time_part = duration.partition("T")[2]
    length = isodate.parse_duration(f"PT{time_part}") if time_part else timedelta()
    days = (whole.tdelta - length) / timedelta(days=1)
    months = float(whole.years * 12 + whole.months)
    years = months / 12 + whole.tdelta / timedelta(days=365)
    if not (
        duration.startswith("P") and 0 < years <= _LONGEST_YEARS and days % 1 == months % 1 == 0
    ):
        raise ValueError
    return relativedelta(months=int(months), days=int(days)), length


def _on_its_own_clock(start: datetime, end: datetime) -> datetime:
    """A day has 23 to 25 hours. Documents give only UTC, so their midnights must tell the zone."""
    past_midnight = timedelta(hours=start.hour, minutes=start.minute)
    unchanging = timezone(timedelta(days=start.hour >= 12) - past_midnight)

    def fit(zone: tzinfo) -> tuple[bool, bool]:
        first, last = start.astimezone(zone).time(), end.astimezone(zone).time()
        return first == last, first == time()

    return start.astimezone(max([*_EUROPEAN_CLOCKS, unchanging], key=fit))


def _values(period: Node, value_name: str, last: int) -> dict[int, Decimal]:
    values: dict[int, Decimal] = {}
    for point in period.all("Point"):
        node = point.one("position", Code.POSITION)
        position = node.ordinal(Code.POSITION)
        if position in values or position > last:
            how = "comes twice" if position in values else f"is past the period's last, {last}"
            raise node.error(f"position {position} {how}", "Check the period.", Code.POSITION)
        values[position] = _number(point.one(value_name, Code.QUANTITY))
    return values


def _number(node: Node) -> Decimal:
    if not _NUMBER.fullmatch(node.text):
        cause = f"the {node.name} {quoted(node.text)} is not a number"
        raise node.error(cause, "Write a number such as -12.50.", Code.QUANTITY)
    return Decimal(node.text.replace(",", ""))


def _instant(node: Node) -> datetime:
    try:
        return parse_instant(node.text)
    except Mistake as mistake:
        fix = "Write it in UTC, as 2021-10-12T22:00Z."
        raise node.error(mistake.cause, fix, Code.TIME_INTERVAL) from None
