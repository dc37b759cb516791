"""Wall-clock times in the market's zone, and the UTC instants that they stand for.

Everything outside this module holds instants as plain UTC datetimes: two local times compare by
their wall clock, which is wrong in the repeated hour of autumn.
"""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from functools import cache
from typing import NamedTuple

import pendulum

from coupling_fsm.errors import Mistake, quoted

TICK = timedelta(microseconds=1)
DAWN_OF_TIME = datetime(1900, 1, 1, tzinfo=UTC)
END_OF_TIME = datetime(3000, 1, 1, tzinfo=UTC)

_YEARS = range(1970, 2200)
_WALL_TIME = re.compile(r"(\d{1,2})[:.](\d\d)(?:[:.](\d\d))?", re.ASCII)
_DAY = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_timezone = cache(pendulum.timezone)


class Span(NamedTuple):
    """A span of time that includes its start, and not its end."""

    since: datetime
    until: datetime


def merged(spans: Iterable[Span]) -> list[Span]:
    """In order, with those that overlap or touch made one."""
    found: list[Span] = []
    for span in sorted(spans):
        if found and span.since <= found[-1].until:
            found[-1] = Span(found[-1].since, max(found[-1].until, span.until))
        else:
            found.append(span)
    return found


def parse_wall_time(text: str) -> time:
    """Read `12:40`, `12:40:30`, or `12.40` as the Slovenian originals write it."""
    if match := _WALL_TIME.fullmatch(text.strip()):
        hour, minute, second = (int(part or 0) for part in match.groups())
        if hour < 24 and minute < 60 and second < 60:
            return time(hour, minute, second)
    raise Mistake(
        f"impossible time {quoted(text)}", "Write HH:MM or HH:MM:SS, from 00:00 to 23:59:59."
    )


def parse_zone(name: str) -> str:
    try:
        _timezone(name)
    except (ValueError, OSError, KeyError):
        fix = "Use an IANA name, such as Europe/Paris."
        raise Mistake(f"unknown zone {quoted(name)}", fix) from None
    return name


def parse_day(value: object) -> date:
    text = str(value).strip()
    try:
        if _DAY.fullmatch(text) and (day := date.fromisoformat(text)).year in _YEARS:
            return day
    except ValueError:
        pass
    raise Mistake(
        f"{quoted(value)} is not a day",
        f"Write YYYY-MM-DD, in a year from {_YEARS[0]} to {_YEARS[-1]}.",
    )


def parse_instant(value: object) -> datetime:
    """Read an ISO 8601 instant. One without an offset is refused, never guessed."""
    fix = "Write an ISO 8601 instant with an offset, such as 2021-10-12T12:40:00+02:00."
    try:
        instant = datetime.fromisoformat(str(value).strip().upper())
    except ValueError:
        raise Mistake(f"{quoted(value)} is not an instant", fix) from None
    if instant.tzinfo is None:
        raise Mistake(f"{quoted(value)} has no offset", fix)
    if instant.year not in _YEARS:
        raise Mistake(f"{quoted(value)} is not in a year from {_YEARS[0]} to {_YEARS[-1]}", fix)
    return instant.astimezone(UTC)


def parse_time_on(day: date, zone: str, value: object) -> datetime:
    """Read a wall-clock time on `day`, or a full instant."""
    text = str(value).strip()
    if _DAY.match(text):
        return parse_instant(text)
    return instant_at(day, parse_wall_time(text), zone)


def instant_at(day: date, wall: time, zone: str) -> datetime:
    moment = datetime.combine(day, wall, _timezone(zone))
    first, second = moment.timestamp(), moment.replace(fold=1).timestamp()
    if first != second:
        how = "comes twice" if first < second else "does not exist"
        raise Mistake(
            f"{wall:%H:%M} {how} on {day} in {zone}, because the clocks change",
            "Write a full instant with its offset, or use another time.",
        )
    return datetime.fromtimestamp(first, UTC)


def start_of(day: date, zone: str) -> datetime:
    midnight = pendulum.datetime(day.year, day.month, day.day, tz=zone)
    return datetime.fromtimestamp(midnight.timestamp(), UTC)


def periods_of(day: date, zone: str, length: timedelta) -> list[tuple[datetime, datetime]]:
    """The day cut into periods: fewer or more of them on the days that the clocks change."""
    first, end = start_of(day, zone), start_of(day + timedelta(days=1), zone)
    starts = [first + index * length for index in range((end - first) // length)]
    return [(start, start + length) for start in starts]


def local(instant: datetime, zone: str) -> datetime:
    """The instant on the market's clock. For showing, never for comparing."""
    return instant.astimezone(_timezone(zone))


def iso(instant: datetime, zone: str) -> str:
    return local(instant, zone).isoformat()


def time_of_day(moment: datetime) -> str:
    """On its own clock, as a scenario writes it: `12:40`, with seconds only if there are any."""
    return moment.time().isoformat().removesuffix(":00")


def clock_face(instant: datetime, zone: str) -> str:
    """`12:40 CEST`, with seconds only if there are any."""
    return local(instant, zone).strftime("%H:%M:%S %Z" if instant.second else "%H:%M %Z")


def moment(instant: datetime, zone: str, day: date | None) -> str:
    """As `clock_face`, after its date if it is not on this day."""
    return _dated(instant, zone, day) + clock_face(instant, zone)


def stamp(instant: datetime, zone: str, day: date | None) -> str:
    """`12:40:00` for a log, with its date as in `moment`, and its zone if the clocks change."""
    here = local(instant, zone)
    is_usual = len(periods_of(here.date(), zone, timedelta(hours=1))) == 24
    return _dated(instant, zone, day) + here.strftime("%H:%M:%S" if is_usual else "%H:%M:%S %Z")


def _dated(instant: datetime, zone: str, day: date | None) -> str:
    its_day = local(instant, zone).date()
    return "" if day in (None, its_day) else f"{day_in_words(its_day)}, "


def clock_span(start: datetime, end: datetime, zone: str) -> str:
    """Two times with a dash between them. The first names its zone only if the clocks change."""
    first, last = clock_face(start, zone), clock_face(end, zone)
    return f"{first.removesuffix(local(end, zone).strftime(' %Z'))}\N{EN DASH}{last}"


def day_and_time(instant: datetime, zone: str) -> str:
    return f"{local(instant, zone):%Y-%m-%d} {clock_face(instant, zone)}"


def day_in_words(day: date) -> str:
    return f"{day:%a} {day.day} {day:%b %Y}"


def duration(seconds: float) -> str:
    """With units, so that it is never read as a time of day."""
    if seconds < 0:
        return f"-{duration(-seconds)}"
    minutes, rest = divmod(int(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def round_up_to_minute(instant: datetime) -> datetime:
    floor = instant.replace(second=0, microsecond=0)
    return instant if floor == instant else floor + timedelta(minutes=1)
