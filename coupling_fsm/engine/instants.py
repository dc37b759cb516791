"""The passing of time: which instants matter to a session, and what happens at each."""

from collections.abc import Iterator
from datetime import datetime

from coupling_fsm.engine import (
    alerts,
    assumptions,
    machine,
    postponements,
    schedule,
    shadow_auctions,
    steps,
    windows,
    withholding,
)
from coupling_fsm.engine.effects import DoubtCleared, Expired
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.market_time import END_OF_TIME, TICK


def next_instant(evaluation: Evaluation) -> datetime:
    """The next instant at which something may happen, or the end of time."""
    session = evaluation.session
    if session.unsettled:
        return session.clock
    return min((at for at in _candidates(evaluation) if at >= session.clock), default=END_OF_TIME)


def settle(evaluation: Evaluation, instant: datetime) -> None:
    """Finish an instant: all of its inputs have come."""
    evaluation.now = instant
    windows.open_and_close(evaluation)
    if not evaluation.session.is_over and instant >= evaluation.times.expires:
        _expire(evaluation)
    if not evaluation.session.is_over:
        _note_missed_normal_times(evaluation)
        _end_silences(evaluation)
        if evaluation.session.withheld:
            withholding.send_if_released(evaluation)
        steps.run_due_steps(evaluation)
    if evaluation.session.extensions:
        postponements.announce(evaluation)
    shadow_auctions.mark_overdue(evaluation)
    evaluation.update(clock=instant + TICK, unsettled=False)


def _candidates(evaluation: Evaluation) -> Iterator[datetime]:
    session = evaluation.session
    for window in session.windows:
        yield from (window.opens, window.closes)
    yield from (a.results_due for a in session.shadow_auctions if a.results_due)
    yield from (offer.ends_at for offer in session.offers if offer.ends_at)
    if not session.is_over:
        yield evaluation.times.expires
        yield from (each.lapses_at for each in session.withheld if each.lapses_at)
        yield from evaluation.times.normal_times.values()
        yield from (doubt.ends_at for doubt in session.doubts if doubt.ends_at)
        if session.extensions:
            yield session.grace_until
        # A step's conditions do not read the clock, so only those that apply now can come due.
        for at, step in schedule.upcoming(evaluation):
            if at >= session.clock and step.name not in session.waiting:
                yield at
                break
        for step in schedule.waiting_steps(evaluation):
            yield from (schedule.times_of(evaluation, step).lapses, session.grace_until)


def _expire(evaluation: Evaluation) -> None:
    waiting = schedule.waiting_steps(evaluation)
    unsent = [each.message for each in evaluation.session.withheld]
    unsent += [schedule.message_of(evaluation, step) for step in waiting]
    is_assumed = assumptions.has_assumed_results(evaluation.auction, evaluation.session)
    evaluation.update(
        expired=True, approved=frozenset(), approvals=(), doubts=(), offers=(), extensions=()
    )
    withholding.review(evaluation)
    schedule.drop_lapsed_steps(evaluation)
    evaluation.effects.append(Expired(evaluation.now, is_assumed))
    if unsent:
        evaluation.alert(alerts.SessionExpired(unsent=(*dict.fromkeys(unsent),)))


def _end_silences(evaluation: Evaluation) -> None:
    for doubt in evaluation.session.doubts:
        if doubt.ends_at and doubt.ends_at <= evaluation.now:
            evaluation.update(doubts=tuple(d for d in evaluation.session.doubts if d is not doubt))
            if not doubt.is_dismissed:
                because = Reason("heard_again", name=doubt.partner)
                evaluation.effects.append(DoubtCleared(evaluation.now, doubt.number, because))


def _note_missed_normal_times(evaluation: Evaluation) -> None:
    """What was assumed may be missed later, once the desk has said so."""
    session = evaluation.session
    called_missing = session.assumed - session.unfed
    for name, normal_time in evaluation.times.normal_times.items():
        if normal_time == evaluation.now and session.unfed:
            assumptions.assume(evaluation, name)
        is_time = normal_time == evaluation.now or (
            called_missing and not called_missing.isdisjoint(evaluation.auction.owed[name])
        )
        if is_time and assumptions.is_missed(evaluation, name):
            machine.miss_normal_time(evaluation, name)
