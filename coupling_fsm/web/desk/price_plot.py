"""Lays out the plot of a session's prices, between the second auction's thresholds."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

from coupling_fsm.engine.effects import Received
from coupling_fsm.market_time import local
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


@dataclass(frozen=True)
class PricePlot:
    """The curves, thresholds and axes of the plot."""

    curves: list[Curve]
    thresholds: list[tuple[float, Decimal]]
    levels: list[tuple[float, int]]
    ticks: list[tuple[float, str]]
    frame: tuple[int, ...] = (WIDTH, LEFT, RIGHT, BOTTOM)


def plot(view: SessionView) -> PricePlot | None:
    """Of the latest preliminary prices, and the final ones."""
    found = {
        _STAGES[each.type]: [Decimal(price) for price in each.fields["prices"]]
        for each in view.history
        if isinstance(each, Received) and each.fields.get("prices") and not each.ignored_because
    }
    if not found:
        return None
    rule, zone = view.stored.auction.second_auction, view.stored.auction.zone
    limits = [rule.thresholds.min, rule.thresholds.max] if rule else []
    shown = [Decimal(0), *limits, *(price for prices in found.values() for price in prices)]
    low, high = min(shown), max(*shown, min(shown) + 1)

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
        return Curve(stage, path, min(prices), max(prices), extremes)

    starts = [local(start, zone) for start, _ in view.stored.times.delivery_periods]
    return PricePlot(
        curves=[curve(stage, prices) for stage, prices in found.items()],
        thresholds=[(y(limit), limit) for limit in limits],
        levels=[(y(level), level) for level in _round_levels(low, high)],
        ticks=[
            (_x(index, len(starts)), f"{start:%H:%M}")
            for index, start in enumerate(starts)
            if not start.minute and not start.hour % 2
        ],
    )


def _x(position: float, count: int) -> float:
    return round(LEFT + (RIGHT - LEFT) * position / count, 1)


def _round_levels(low: Decimal, high: Decimal) -> range:
    power = 10 ** max((high - low).adjusted() - 1, 0)
    step = next(power * size for size in (1, 2, 5, 10, 20) if (high - low) / (power * size) <= 6)
    return range(int(low / step) * step, int(high) + 1, step)
