"""The engine's entry points.

At one instant, first windows open and close, then all inputs apply in the order received, then
the steps run. So an instant's steps run only once the clock has passed it: until then, an event
may still come on time.
"""

from collections.abc import Iterable
from datetime import date, datetime
from typing import NamedTuple

from coupling_fsm.engine import (
    alerts,
    approvals,
    doubts,
    instants,
    interventions,
    machine,
    offers,
    schedule,
    voiding,
    windows,
)
from coupling_fsm.engine.effects import Effect, Received
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.session import CALL, Session, Window
from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.rulebook.inputs import Event, Input, is_an_operator
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.timetable import timetable_of


class Change(NamedTuple):
    """A session after a call of the engine, with the effects of that call."""

    session: Session
    effects: list[Effect]


class NextStep(NamedTuple):
    """The message that is due next, and when."""

    at: datetime
    message: str


def begin(auction: Auction, delivery_day: date, needs_approval: Iterable[str] = ()) -> Session:
    times, call = timetable_of(auction, delivery_day), auction.terms.call_window
    return Session(
        auction=auction.name,
        delivery_day=delivery_day,
        track=auction.first_track,
        timelines=tuple((procedure, auction.timelines[0].name) for procedure in auction.procedures),
        windows=(Window(CALL, times.at(call.opens), times.at(call.closes)),),
        needs_approval=frozenset(needs_approval),
    )


def advance(auction: Auction, session: Session, until: datetime) -> Change:
    """Let every instant before `until` pass."""
    evaluation = Evaluation(auction, session, session.clock)
    _advance(evaluation, until)
    return Change(evaluation.session, evaluation.effects)


def advance_unwatched(auction: Auction, session: Session, until: datetime) -> Change:
    """The same without the desk's standing alerts, which look ahead and change nothing."""
    evaluation = Evaluation(auction, session, session.clock)
    while (instant := instants.next_instant(evaluation)) < until:
        instants.settle(evaluation, instant)
    return Change(evaluation.session, evaluation.effects)


def apply(auction: Auction, session: Session, given: Input, at: datetime, by: str = "") -> Change:
    """Let time pass up to `at`, and take an input there. One of the effects is its `Received`.

    `by` is the input's actor, as the journal has it.
    """
    if at < session.clock:
        raise ValueError(f"{at} is over: the session's clock reads {session.clock}")
    evaluation = Evaluation(auction, session, session.clock)
    if at > session.clock:
        _advance(evaluation, at)
    _arrive(evaluation, at)

    evaluation.operator = by if is_an_operator(by) else ""
    before, attempt, reason, is_news = evaluation.session, evaluation.fork(), None, False
    try:
        _dispatch(attempt, given)
    except Ignored as ignored:
        attempt, reason = evaluation.fork(), str(ignored)
        is_news = isinstance(ignored, voiding.RepeatOfVoided)
    evaluation.effects.append(Received.of(given, at, reason))
    evaluation.adopt(attempt)
    schedule.drop_lapsed_steps(evaluation)
    if isinstance(given, Event):
        _remember(evaluation, given, reason, is_news=is_news)
    if reason is None:
        _review(evaluation, before)
    return Change(evaluation.session, evaluation.effects)


def quiet_until(auction: Auction, session: Session) -> datetime:
    """The first instant at which `advance_unwatched` has anything to do."""
    return instants.next_instant(Evaluation(auction, session, session.clock))


def try_event(auction: Auction, session: Session, event: Input, at: datetime) -> Change | None:
    """`apply` for a search, which has brought the session up to `at` and needs no record of it.

    None if the event is ignored.
    """
    evaluation = Evaluation(auction, session, at)
    _arrive(evaluation, at)
    try:
        _dispatch(evaluation, event)
    except Ignored:
        return None
    schedule.drop_lapsed_steps(evaluation)
    return Change(evaluation.session, evaluation.effects)


def wakes_at(auction: Auction, session: Session) -> datetime | None:
    """The next instant that must pass for the session, or None if only an input can move it."""
    instant = _next_instant(Evaluation(auction, session, session.clock))
    return instant if instant < END_OF_TIME else None


def next_step(auction: Auction, session: Session) -> NextStep | None:
    """The step that comes due next as things stand."""
    evaluation = Evaluation(auction, session, session.clock)
    for instant, step in sorted(schedule.chances(evaluation), key=lambda pair: pair[0]):
        if step.name not in session.waiting and schedule.applies(evaluation, step):
            return NextStep(instant, schedule.message_of(evaluation, step))
    return None


def _arrive(evaluation: Evaluation, at: datetime) -> None:
    evaluation.now = at
    evaluation.update(clock=at, unsettled=True)
    windows.open_and_close(evaluation)
    schedule.drop_lapsed_steps(evaluation)


def _advance(evaluation: Evaluation, until: datetime) -> None:
    while (instant := _next_instant(evaluation)) < until:
        before = evaluation.session
        instants.settle(evaluation, instant)
        _review(evaluation, before)
        alerts.refresh(evaluation)


def _review(evaluation: Evaluation, before: Session) -> None:
    """Drop the approvals, doubts and offers that the last change has outdated."""
    if evaluation.session.approvals or evaluation.session.close_request:
        approvals.review(evaluation, before)
    if evaluation.session.doubts:
        doubts.review(evaluation)
    if evaluation.session.offers:
        offers.review(evaluation)


def _next_instant(evaluation: Evaluation) -> datetime:
    if evaluation.session.unsettled:
        return evaluation.session.clock
    return min(instants.next_instant(evaluation), alerts.next_alert(evaluation))


def _dispatch(evaluation: Evaluation, given: Input) -> None:
    if (outcome := evaluation.session.outcome) and not _outlives_the_outcome(
        evaluation.auction, given
    ):
        raise Ignored(f"the session has ended, with the outcome {outcome}")
    if isinstance(given, Event):
        voiding.refuse_a_repeat(evaluation, given)
        machine.fire_event(evaluation, given)
        doubts.note_applied(evaluation, given)
    else:
        interventions.HANDLERS[given.type](evaluation, given)


def _outlives_the_outcome(auction: Auction, given: Input) -> bool:
    return given.type in interventions.EVEN_AFTER_THE_OUTCOME or any(
        rule.event == given.type and rule.even_after_the_outcome for rule in auction.events
    )


def _remember(
    evaluation: Evaluation, event: Event, ignored_because: str | None, *, is_news: bool
) -> None:
    """Alert the desk to an ignored event, unless it merely repeats one."""
    if event.fingerprint in evaluation.session.heard and not is_news:
        return
    evaluation.update(heard=evaluation.session.heard | {event.fingerprint})
    if ignored_because:
        evaluation.alert(
            "event_ignored",
            f"{evaluation.auction.quoted_title(event.type)} was ignored: {ignored_because}.",
            "Check that its sender knows how the session stands.",
        )
