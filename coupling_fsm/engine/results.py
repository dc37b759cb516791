"""Checks results' prices, and starts the second auction that an extreme price calls for.

No price makes us refuse results.
"""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal

from coupling_fsm.engine import messages, schedule, windows
from coupling_fsm.engine.alerts import AboutPrices
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.reasons import PricedPeriod, Reason
from coupling_fsm.engine.session import SECOND_AUCTION
from coupling_fsm.inputs import Event


def alert_if_implausible(evaluation: Evaluation, prices: Sequence[Decimal]) -> None:
    periods, expected = (*_periods(evaluation, prices),), len(evaluation.times.delivery_periods)
    if len(prices) != expected:
        evaluation.alert(AboutPrices(kind="price_count", prices=periods, periods=expected))
    limits = evaluation.auction.terms.orders.price
    if outside := tuple(p for p in periods if not limits.spans(p.price)):
        evaluation.alert(AboutPrices(kind="price_limit", limits=limits.extent, prices=outside))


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
            evaluation.alert(
                AboutPrices(
                    kind="second_auction_impossible", prices=extreme, because=ignored.reason
                )
            )


def alert_if_missed(evaluation: Evaluation, event: Event) -> None:
    rule = evaluation.auction.second_auction
    extreme = at_threshold(evaluation, event["prices"])
    if rule and extreme and rule.send not in evaluation.session.sent:
        evaluation.alert(AboutPrices(kind="second_auction_missed", prices=extreme))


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
        raise Ignored("no_second_auction", track=session.track)
    if rule.send in session.sent:
        raise Ignored("announced_already")
    if session.gate and evaluation.now < session.gate:
        raise Ignored("gate_open", at=session.gate)
    if opens < evaluation.now:
        raise Ignored("opening_passed", at=opens)
    if closes > evaluation.track_deadline:
        raise Ignored("closes_too_late", limit=evaluation.track_deadline)
    if session.hold:
        raise Ignored("held")
    if waiting := [step for step in schedule.waiting_steps(evaluation) if not step.is_warning]:
        raise Ignored("message_waits", message=schedule.message_of(evaluation, waiting[0]))

    windows.reopen(evaluation, SECOND_AUCTION, opens, closes)
    because = Reason("threshold_reached" if extreme else "requested", prices=extreme)
    messages.send(
        evaluation, rule.send, source=rule.source, because=(because,), extreme_prices=extreme
    )
