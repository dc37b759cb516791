"""The engine's entry points.

At one instant, first windows open and close, then all inputs apply in the order received, then
the steps run. So an instant's steps run only once the clock has passed it: until then, an event
may still come on time.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date, datetime
from typing import NamedTuple

from coupling_fsm.engine import (
    alerts,
    assumptions,
    instants,
    machine,
    schedule,
    standing_alerts,
    windows,
    withholding,
)
from coupling_fsm.engine.desk import approvals, doubts, interventions, offers, voiding
from coupling_fsm.engine.effects import Received
from coupling_fsm.engine.evaluation import Change, Evaluation, Ignored
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import CALL, Session, Window
from coupling_fsm.inputs import (
    DESK_ACTIONS,
    SERVICE_INPUTS,
    Event,
    Input,
    OutdatedReport,
    is_an_operator,
)
from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.timetable import timetable_of


class NextStep(NamedTuple):
    """The message that is due next, and when."""

    at: datetime
    message: str


def begin(
    auction: Auction,
    delivery_day: date,
    needs_approval: Iterable[str] = (),
    unfed: Collection[str] = (),
) -> Session:
    times, call = timetable_of(auction, delivery_day), auction.terms.call_window
    return Session(
        auction=auction.name,
        delivery_day=delivery_day,
        track=auction.first_track,
        timelines=tuple((procedure, auction.timelines[0].name) for procedure in auction.procedures),
        windows=(Window(CALL, times.at(call.opens), times.at(call.closes)),),
        needs_approval=frozenset(needs_approval),
        unfed=assumptions.spelled_out(auction, unfed),
    )


def advance(auction: Auction, session: Session, until: datetime) -> Change:
    """Let every instant before `until` pass."""
    evaluation = Evaluation(auction, session, session.clock)
    _advance(evaluation, until)
    return Change(evaluation.session, evaluation.effects)


def apply(
    auction: Auction, session: Session, given: Input, at: datetime, by: str = "", why: str = ""
) -> Change:
    """Let time pass up to `at`, and take an input there. One of the effects is its `Received`.

    `by` and `why` are the input's actor and reason, as the journal has them.
    """
    if at < session.clock:
        raise ValueError(f"{at} is over: the session's clock reads {session.clock}")
    evaluation = Evaluation(auction, session, session.clock)
    if at > session.clock:
        _advance(evaluation, at)
    _arrive(evaluation, at)

    evaluation.operator, evaluation.why = by if is_an_operator(by) else "", why
    before, attempt, reason = evaluation.session, evaluation.fork(), None
    try:
        _dispatch(attempt, given)
    except Ignored as ignored:
        attempt, reason = evaluation.fork(), ignored.reason
    if isinstance(given, OutdatedReport):
        given = given.report
    received = Received.of(given, at, reason)
    if any(rule.gives_all_capacity for rule in auction.rules_for(given.type)):
        received = replace(received, gave=(*sorted(attempt.session.atc - before.atc),))
    evaluation.effects.append(received)
    evaluation.adopt(attempt)
    schedule.drop_lapsed_steps(evaluation)
    if isinstance(given, Event):
        _remember(evaluation, given, reason)
    if reason is None:
        _review(evaluation, before)
        standing_alerts.update_details(evaluation)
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
    for instant, step in schedule.upcoming(evaluation):
        if step.name not in session.waiting:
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
        standing_alerts.refresh(evaluation)


def _review(evaluation: Evaluation, before: Session) -> None:
    """Drop the approvals, doubts, offers and withheld messages that a change has outdated."""
    if evaluation.session.approvals or evaluation.session.close_request:
        approvals.review(evaluation, before)
    if evaluation.session.doubts:
        doubts.review(evaluation)
    if evaluation.session.offers:
        offers.review(evaluation)
    if evaluation.session.withheld:
        withholding.review(evaluation)


def _next_instant(evaluation: Evaluation) -> datetime:
    if evaluation.session.unsettled:
        return evaluation.session.clock
    return min(instants.next_instant(evaluation), standing_alerts.next_change(evaluation))


def _dispatch(evaluation: Evaluation, given: Input) -> None:
    session = evaluation.session
    if session.outcome and not _outlives_the_outcome(evaluation.auction, given):
        raise Ignored("ended", name=session.outcome)
    if session.expired and not _outlives_expiry(evaluation.auction, given):
        raise Ignored("expired", at=evaluation.times.expires)
    if isinstance(given, Event):
        voiding.refuse_a_repeat(evaluation, given)
        machine.fire_event(evaluation, given)
        doubts.note_applied(evaluation, given)
        if session.unfed:
            assumptions.note_event(evaluation, session, given)
    elif handler := interventions.HANDLERS.get(given.type):
        handler(evaluation, given)


def _outlives_the_outcome(auction: Auction, given: Input) -> bool:
    if action := DESK_ACTIONS.get(given.type):
        return action.outlives_the_outcome
    return given.type in SERVICE_INPUTS or any(
        rule.event == given.type and rule.even_after_the_outcome for rule in auction.events
    )


def _outlives_expiry(auction: Auction, given: Input) -> bool:
    """The desk can still close the session, to record what happened."""
    is_a_closing = given.type in ("desk.closed", "desk.close_asked", "desk.close_withdrawn")
    return is_a_closing or (not isinstance(given, Event) and _outlives_the_outcome(auction, given))


def _remember(evaluation: Evaluation, event: Event, ignored_because: Reason | None) -> None:
    """Alert the desk to an ignored event, unless it merely repeats one that stands."""
    is_repeat = event.fingerprint in evaluation.session.heard
    evaluation.update(heard=evaluation.session.heard | {event.fingerprint})
    if not ignored_because or ignored_because.why == "carried_out":
        return
    if not is_repeat or ignored_because.why in ("voided_before", "overtaken"):
        evaluation.alert(alerts.EventIgnored(event=event.type, because=ignored_because))
