"""The second auction: one more round of bidding, on request or after an extreme price."""

from datetime import datetime

from coupling_fsm.engine import messages, prices, schedule, windows
from coupling_fsm.engine.effects import PricedPeriod
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.session import SECOND_AUCTION
from coupling_fsm.rulebook.inputs import Event


def start_on_request(evaluation: Evaluation, event: Event) -> None:
    _start(evaluation, event["opens"], ())


def start_on_threshold(evaluation: Evaluation, event: Event) -> None:
    if extreme := prices.at_threshold(evaluation, event["prices"]):
        try:
            _start(evaluation, None, extreme)
        except Ignored as obstacle:
            evaluation.alert(
                "second_auction_impossible",
                f"Prices reached a threshold ({prices.listed(extreme)}), "
                f"but no second auction can take place: {obstacle}.",
                "The results were accepted. Agree with the other exchanges how to go on.",
            )


def alert_if_missed(evaluation: Evaluation, event: Event) -> None:
    rule = evaluation.auction.second_auction
    extreme = prices.at_threshold(evaluation, event["prices"])
    if rule and extreme and rule.send not in evaluation.session.sent:
        evaluation.alert(
            "second_auction_missed",
            f"Final prices reached a threshold with no second auction: {prices.listed(extreme)}.",
            "The results stand. Check them with the other exchanges.",
        )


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
        raise Ignored(f"the {session.track} track has no second auction")
    if rule.send in session.sent:
        raise Ignored("a second auction has been announced already")
    if session.gate and evaluation.now < session.gate:
        raise Ignored(f"the gate at {evaluation.show(session.gate)} has not closed")
    if opens < evaluation.now:
        raise Ignored(f"its opening at {evaluation.show(opens)} is in the past")
    if closes > evaluation.track_deadline:
        raise Ignored(
            f"it would close after the deadline at {evaluation.show(evaluation.track_deadline)}"
        )
    if session.hold:
        raise Ignored("the session is held")
    if waiting := [step for step in schedule.waiting_steps(evaluation) if not step.is_warning]:
        raise Ignored(f"{schedule.message_of(evaluation, waiting[0])} is waiting to go out")

    windows.reopen(evaluation, SECOND_AUCTION, opens, closes)
    because = (
        f"prices reached a threshold: {prices.listed(extreme)}" if extreme else "it was asked for"
    )
    messages.send(
        evaluation, rule.send, source=rule.source, because=(because,), extreme_prices=extreme
    )
