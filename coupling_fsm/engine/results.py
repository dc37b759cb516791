"""Checks results' prices, and starts the second auction that an extreme price calls for.

No price makes us refuse results.
"""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from coupling_fsm.engine import alerts, messages, schedule, windows
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.reasons import PricedPeriod, Reason, Why
from coupling_fsm.engine.session import SECOND_AUCTION
from coupling_fsm.inputs import Event


def alert_if_implausible(evaluation: Evaluation, prices: Sequence[Decimal]) -> None:
    expected = len(evaluation.times.delivery_periods)
    if len(prices) != expected:
        evaluation.alert(alerts.WrongPriceCount(prices=len(prices), periods=expected))
    limits = evaluation.auction.terms.orders.price
    if outside := tuple(p for p in _periods(evaluation, prices) if not limits.spans(p.price)):
        evaluation.alert(alerts.PricesOutsideLimits(limits=limits.extent, prices=outside))


def at_threshold(
    evaluation: Evaluation, prices: Sequence[Decimal] | None
) -> tuple[PricedPeriod, ...]:
    if not (prices and (rule := evaluation.auction.second_auction)):
        return ()
    low, high = rule.thresholds.min, rule.thresholds.max
    return tuple(period for period in _periods(evaluation, prices) if not low < period.price < high)


def _periods(evaluation: Evaluation, prices: Sequence[Decimal]) -> list[PricedPeriod]:
    spans = evaluation.times.delivery_periods
    if len(spans) != len(prices):
        return [PricedPeriod(index + 1, None, None, price) for index, price in enumerate(prices)]
    return [PricedPeriod(index + 1, *spans[index], price) for index, price in enumerate(prices)]


def start_on_request(evaluation: Evaluation, event: Event) -> None:
    _start(evaluation, event["opens"], ())


def start_on_threshold(evaluation: Evaluation, event: Event) -> None:
    if extreme := at_threshold(evaluation, event["prices"]):
        try:
            _start(evaluation, None, extreme)
        except Ignored as ignored:
            evaluation.alert(alerts.SecondAuctionImpossible(prices=extreme, because=ignored.reason))


def alert_if_missed(evaluation: Evaluation, event: Event) -> None:
    rule = evaluation.auction.second_auction
    extreme = at_threshold(evaluation, event["prices"])
    if rule and extreme and rule.send not in evaluation.session.sent:
        evaluation.alert(alerts.SecondAuctionMissed(prices=extreme))


def _start(
    evaluation: Evaluation, opens: datetime | None, extreme: tuple[PricedPeriod, ...]
) -> None:
    rule = evaluation.auction.second_auction
    assert rule, "loading refuses a rulebook that asks for one and has none"
    opens = opens or evaluation.time(rule.opens)
    closes = opens + rule.lasts
    # The event that asks may itself have made a waiting step needless.
    schedule.drop_lapsed_steps(evaluation)
    session = evaluation.session

    if session.track not in rule.on:
        raise Ignored(Why.NO_SECOND_AUCTION, track=session.track)
    if rule.send in session.sent:
        raise Ignored(Why.ANNOUNCED_ALREADY)
    if session.gate and evaluation.now < session.gate:
        raise Ignored(Why.GATE_OPEN, at=session.gate)
    if opens < evaluation.now:
        raise Ignored(Why.OPENING_PASSED, at=opens)
    if closes > evaluation.track_deadline:
        raise Ignored(Why.CLOSES_TOO_LATE, limit=evaluation.track_deadline)
    if session.hold:
        raise Ignored(Why.HELD)
    if waiting := [step for step in schedule.waiting_steps(evaluation) if not step.is_warning]:
        raise Ignored(Why.MESSAGE_WAITS, message=schedule.message_of(evaluation, waiting[0]))

    windows.reopen(evaluation, SECOND_AUCTION, opens, closes)
    because = Reason(Why.THRESHOLD_REACHED if extreme else Why.REQUESTED, prices=extreme)
    messages.send(
        evaluation, rule.send, source=rule.source, because=(because,), extreme_prices=extreme
    )
