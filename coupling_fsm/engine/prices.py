"""Checks results' prices against the rulebook's limits. No price makes us refuse results."""

from collections.abc import Sequence
from decimal import Decimal

from coupling_fsm.engine.effects import PricedPeriod
from coupling_fsm.engine.evaluation import Evaluation

_ASK = "Check the results with the exchange that sent them."
_MOST_LISTED = 10


def alert_if_implausible(evaluation: Evaluation, prices: Sequence[Decimal]) -> None:
    expected = len(evaluation.times.delivery_periods)
    if len(prices) != expected:
        text = f"The results have {len(prices)} prices, but the delivery has {expected} periods."
        evaluation.alert("price_count", text, _ASK)
    limits = evaluation.auction.terms.orders.price
    outside = [p for p in _periods(evaluation, prices) if not limits.spans(p.price)]
    if outside:
        text = f"Prices are outside the limits of {limits.extent}: {listed(outside)}."
        evaluation.alert("price_limit", text, _ASK)


def at_threshold(
    evaluation: Evaluation, prices: Sequence[Decimal] | None
) -> tuple[PricedPeriod, ...]:
    if not (prices and (rule := evaluation.auction.second_auction)):
        return ()
    low, high = rule.thresholds.min, rule.thresholds.max
    return tuple(period for period in _periods(evaluation, prices) if not low < period.price < high)


def listed(periods: Sequence[PricedPeriod]) -> str:
    shown = ", ".join(f"{p.price} in period {p.number}" for p in periods[:_MOST_LISTED])
    more = len(periods) - _MOST_LISTED
    return f"{shown} and {more} more" if more > 0 else shown


def _periods(evaluation: Evaluation, prices: Sequence[Decimal]) -> list[PricedPeriod]:
    spans = evaluation.times.delivery_periods
    if len(spans) != len(prices):
        return [PricedPeriod(index + 1, None, None, price) for index, price in enumerate(prices)]
    return [PricedPeriod(index + 1, *spans[index], price) for index, price in enumerate(prices)]
