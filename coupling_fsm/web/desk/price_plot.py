"""Lays out the plot of a session's prices."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from coupling_fsm.engine.effects import Finished, Received, TimelineChanged, WindowChanged
from coupling_fsm.engine.session import Window
from coupling_fsm.market_time import clock_face, local
from coupling_fsm.report.account import SessionView
from coupling_fsm.rulebook.model import names
from coupling_fsm.rulebook.model.vocabulary import facts_changed_by
from coupling_fsm.web.desk.drawing import LEFT, WIDTH

RIGHT, TOP, BOTTOM = 1040, 14, 214
_RESOLUTIONS = [timedelta(minutes=each) for each in (5, 15, 30, 60)]
_STAGES = {"results.preliminary": "preliminary", "results.published": "final"}


class Curve(NamedTuple):
    """One set of prices as an SVG path."""

    stage: str
    path: str
    """It is empty if the count fits no resolution, so that no price has its time."""
    lowest: Decimal
    highest: Decimal
    extremes: list[tuple[float, float, Decimal]]
    periods: list[tuple[str, Decimal]]
    """Each price with the start of its period, or with its number if the count does not fit."""
    cancelled_at: datetime | None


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
    latest = {
        _STAGES[each.type]: record
        for record in view.records
        if isinstance(each := record.effect, Received)
        and each.type in _STAGES
        and each.fields.get("prices")
        and not (each.ignored_because or record.id in view.voidable.voided)
    }
    if not latest:
        return None
    if cancelled_at := "preliminary" in latest and _cancelled_at(view, latest["preliminary"].id):
        latest = {"cancelled": latest.pop("preliminary"), **latest}
    found = {
        stage: [Decimal(price) for price in each.fields["prices"]]
        for stage, record in latest.items()
        if isinstance(each := record.effect, Received)
    }
    rule, zone = view.stored.auction.second_auction, view.stored.auction.zone
    limits = [rule.thresholds.min, rule.thresholds.max] if rule else []
    shown = [Decimal(0), *(price for prices in found.values() for price in prices)]
    reach = (max(shown) - min(shown)) / 2
    near = [limit for limit in limits if min(shown) - reach <= limit <= max(shown) + reach]
    low, high = min(shown + near), max(*shown, *near, min(shown) + 1)
    starts = [start for start, _ in view.stored.times.delivery_periods]
    since, until = view.stored.times.delivery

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
        length = (until - since) / len(prices)
        labels = [clock_face(since + index * length, zone) for index in range(len(prices))]
        if len(prices) != len(starts) and length not in _RESOLUTIONS:
            path, labels = "", [f"No. {number}" for number in range(1, len(prices) + 1)]
        periods = list(zip(labels, prices, strict=True))
        ended = cancelled_at if stage == "cancelled" and cancelled_at else None
        return Curve(stage, path, min(prices), max(prices), extremes, periods, ended)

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


def _cancelled_at(view: SessionView, number: int) -> datetime | None:
    """When preliminary prices were cancelled, or the auction that gave them was run anew."""
    auction = view.stored.auction
    rules = auction.rules_for("results.preliminary")
    given = {fact for rule in rules for fact in facts_changed_by(rule.do, ("set", "add"))}
    undoing = {rule.event for fact in given for rule in auction.rules_that_end(fact)} - {*_STAGES}
    for record in (each for each in view.records if each.id > number):
        match effect := record.effect:
            case Received(ignored_because=None) if effect.type in undoing:
                return effect.at
            case (
                TimelineChanged(subject="track")
                | WindowChanged(window=Window(stage="announced" | "open"))
                | Finished(outcome=names.NO_RESULTS)
            ):
                return effect.at
    return None


def _x(position: float, count: int) -> float:
    return round(LEFT + (RIGHT - LEFT) * position / count, 1)


def _round_levels(low: Decimal, high: Decimal) -> range:
    power = 10 ** max((high - low).adjusted() - 1, 0)
    step = next(power * size for size in (1, 2, 5, 10, 20) if (high - low) / (power * size) <= 6)
    return range(int(low / step) * step, int(high) + 1, step)
