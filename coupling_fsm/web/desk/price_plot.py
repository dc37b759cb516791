"""Lays out the plot of a session's prices, with any threshold that they come near."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from typing import NamedTuple

from coupling_fsm.engine.effects import Received
from coupling_fsm.market_time import clock_face, local
from coupling_fsm.report.view import SessionView
from coupling_fsm.web.desk.drawing import LEFT, RIGHT, WIDTH

TOP, BOTTOM = 14, 214
_STAGES = {"results.preliminary": "preliminary", "results.published": "final"}


class Curve(NamedTuple):
    """One set of prices as an SVG path."""

    stage: str
    path: str
    lowest: Decimal
    highest: Decimal
    extremes: list[tuple[float, float, Decimal]]
    periods: list[tuple[str, Decimal]]
    """Each price with the start of its period, or with its number if the count does not fit."""


@dataclass(frozen=True)
class PricePlot:
    """The curves, thresholds and axes of the plot."""

    curves: list[Curve]
    limits: list[Decimal]
    thresholds: list[tuple[float, Decimal]]
    """Those of the limits that lie within the plot."""
    levels: list[tuple[float, int]]
    ticks: list[tuple[float, str]]
    frame: tuple[int, ...] = (WIDTH, LEFT, RIGHT, BOTTOM)


def plot(view: SessionView) -> PricePlot | None:
    """Of the latest preliminary prices, and the final ones. Voided results have none."""
    found = {
        _STAGES[each.type]: [Decimal(price) for price in each.fields["prices"]]
        for record in view.records
        if isinstance(each := record.effect, Received)
        and each.type in _STAGES
        and each.fields.get("prices")
        and not (each.ignored_because or record.id in view.voidable.voided)
    }
    if not found:
        return None
    rule, zone = view.stored.auction.second_auction, view.stored.auction.zone
    limits = [rule.thresholds.min, rule.thresholds.max] if rule else []
    shown = [Decimal(0), *(price for prices in found.values() for price in prices)]
    reach = (max(shown) - min(shown)) / 2
    near = [limit for limit in limits if min(shown) - reach <= limit <= max(shown) + reach]
    low, high = min(shown + near), max(*shown, *near, min(shown) + 1)
    starts = [start for start, _ in view.stored.times.delivery_periods]

    def y(price: Decimal | int) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * float((price - low) / (high - low)), 1)

    def curve(stage: str, prices: Sequence[Decimal]) -> Curve:
        steps = [f"V{y(price)}H{_x(number, len(prices))}" for number, price in enumerate(prices, 1)]
        extremes = [
            (_x(index + 0.5, len(prices)), y(price), price)
            for index, price in enumerate(prices)
            if limits and not limits[0] < price < limits[1]
        ]
        path = f"M{LEFT} {y(prices[0])}{''.join(steps)}"
        names = [clock_face(start, zone) for start in starts]
        if len(names) != len(prices):
            names = [f"No. {number}" for number in range(1, len(prices) + 1)]
        periods = list(zip(names, prices, strict=True))
        return Curve(stage, path, min(prices), max(prices), extremes, periods)

    return PricePlot(
        curves=[curve(stage, prices) for stage, prices in found.items()],
        limits=limits,
        thresholds=[(y(limit), limit) for limit in near],
        levels=[(y(level), level) for level in _round_levels(low, high)],
        # By the time that has passed, so that the repeated hour is not labelled twice.
        ticks=[
            (_x(index, len(starts)), f"{local(start, zone):%H:%M}")
            for index, start in enumerate(starts)
            if not (start - starts[0]) % timedelta(hours=2)
        ],
    )


def _x(position: float, count: int) -> float:
    return round(LEFT + (RIGHT - LEFT) * position / count, 1)


def _round_levels(low: Decimal, high: Decimal) -> range:
    power = 10 ** max((high - low).adjusted() - 1, 0)
    step = next(power * size for size in (1, 2, 5, 10, 20) if (high - low) / (power * size) <= 6)
    return range(int(low / step) * step, int(high) + 1, step)
