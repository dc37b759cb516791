"""Lays out the plot of how long before its deadline an event came, day after day."""

from datetime import date
from typing import NamedTuple

from coupling_fsm.report.summary import Series

WIDTH, _LEFT, _RIGHT, _TOP, _BOTTOM = 520, 70, 505, 12, 130


class MarginPlot(NamedTuple):
    """Each path is in SVG's syntax."""

    dots: dict[str, str]
    """By source."""
    missed: str
    """A cross on the deadline for each day on which it never came."""
    levels: list[tuple[int, int, str]]
    """The height, minutes and style of the highest margin, the normal time and the deadline."""
    ends: list[tuple[int, date]]
    frame: tuple[int, ...] = (WIDTH, _LEFT, _RIGHT, _BOTTOM)


def plot(series: Series) -> MarginPlot:
    first, last = (series.days[index][0].stored.session.delivery_day for index in (0, -1))
    usual = min(
        round((each.deadline - each.normal_time).total_seconds()) for _, each in series.days
    )
    margins = [each.margin_seconds or 0 for _, each in series.days]
    # One that came a day early must not flatten the rest, so it is drawn at the edge.
    reach = max(usual, 600)
    low, high = max(min(0, *margins), -reach), min(max(usual, 60, *margins), 3 * reach)

    def x(day: date) -> int:
        return _LEFT + round((_RIGHT - _LEFT) * (day - first).days / max((last - first).days, 1))

    def y(margin: int) -> int:
        return _BOTTOM - round(
            (_BOTTOM - _TOP) * (min(max(margin, low), high) - low) / (high - low)
        )

    missed = {x(day.stored.session.delivery_day) for day, each in series.days if each.is_missed}
    levels = [
        (y(0), 0, "threshold"),
        (y(usual), usual // 60, "usual"),
        (y(high), high // 60, "grid"),
    ]
    return MarginPlot(
        {
            source: "".join(
                dict.fromkeys(f"M{x(day)} {y(e.margin_seconds or 0)}h0" for day, e in days)
            )
            for source, days in series.by_source.items()
        },
        "".join(f"M{at - 4} {y(0) - 4}l8 8m0-8l-8 8" for at in sorted(missed)),
        levels if y(usual) - y(high) > 14 else levels[:2],
        [*{(x(first) + 20, first), (x(last) - 25, last)}]
        if first != last
        else [(_LEFT + 20, first)],
    )
