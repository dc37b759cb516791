"""The alerts that stand for as long as their cause does."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime

from coupling_fsm.engine import alerts, assumptions, schedule, steps
from coupling_fsm.engine.alerts import Alert
from coupling_fsm.engine.effects import AlertCleared, AlertRaised, Message
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.engine.session import Hold, Session
from coupling_fsm.engine.what_if import lookahead
from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME, TICK
from coupling_fsm.rulebook.model.timeline import Step


def alert_changes(
    before: Iterable[Alert], after: Iterable[Alert], now: datetime
) -> list[AlertCleared | AlertRaised]:
    """What the desk must be told, as these alerts give way to those.

    One that keeps its key and gains no subject wakes nobody, whatever else in it has changed.
    """
    old, new = ({each.key: each for each in side} for side in (before, after))
    same = {key for key in old.keys() & new.keys() if {*new[key].subjects} <= {*old[key].subjects}}
    # The history has no use for the subjects, which may be thousands of addresses.
    cleared = [AlertCleared(now, replace(old[key], subjects=())) for key in sorted({*old} - same)]
    raised = [AlertRaised(now, replace(new[key], subjects=())) for key in new if key not in same]
    return [*cleared, *raised]


def refresh(evaluation: Evaluation) -> None:
    """Raise the alerts whose cause has appeared, and clear those whose cause has gone."""
    # In an outage nobody could be told until it ends.
    if evaluation.session.expired or not evaluation.session.is_down:
        called_for = tuple({each.key: each for each in _called_for(evaluation)}.values())
        evaluation.effects += alert_changes(evaluation.session.alerts, called_for, evaluation.now)
        evaluation.update(alerts=called_for)


def update_details(evaluation: Evaluation) -> None:
    """After an input. None is raised or cleared until all of the instant's inputs have come."""
    if standing := evaluation.session.alerts:
        fresh = {each.key: each for each in _called_for(evaluation)}
        evaluation.update(alerts=tuple(fresh.get(each.key, each) for each in standing))


def next_change(evaluation: Evaluation) -> datetime:
    """The next instant at which the clock alone may raise or change one."""
    session = evaluation.session
    times = [_announced_from(evaluation, step, at) for at, step in schedule.upcoming(evaluation)]
    if (needed := evaluation.auction.terms.outcome_needed) and not session.is_over:
        times.append(evaluation.time(needed.at))
    procedures = () if session.is_over else evaluation.auction.procedures.values()
    times += [evaluation.time(each.overdue_at) for each in procedures if each.overdue_at]
    if session.alerts:
        times.append(evaluation.times.expires)
    if session.hold and session.hold.after_outage and not session.expired:
        times += [at + TICK for at, _ in _awaited_from(evaluation)]
    return min((at for at in times if at >= session.clock), default=END_OF_TIME)


def _called_for(evaluation: Evaluation) -> Iterator[Alert]:
    session, auction = evaluation.session, evaluation.auction
    if session.expired:
        return
    if session.hold:
        yield _held(evaluation, session.hold)
    for doubt in session.open_doubts:
        yield alerts.InDoubt(number=doubt.number, happened=doubt.cause, fix=doubt.fix)
    yield from _waiting(evaluation)
    yield from _coming(evaluation)
    for offer in session.offers:
        because = auction.offers[offer.name].because
        yield alerts.Offered(offer=offer.name, message=offer.message, because=because)
    if session.outcome is None:
        for fact, scope in sorted(session.facts):
            if fact in auction.decisions:
                yield from _declaration_pending(evaluation, scope)
        needed = auction.terms.outcome_needed
        if (
            needed
            and evaluation.awaits_results
            and (at := evaluation.time(needed.at)) <= evaluation.now
        ):
            yield alerts.OutcomeNeeded(at=at, because=needed.because)
    if evaluation.now < evaluation.times.expires:
        yield from _overdue(evaluation)


def _overdue(evaluation: Evaluation) -> Iterator[Alert]:
    session, auction = evaluation.session, evaluation.auction
    is_as_usual = not (session.is_over or session.waiting) and session.track == auction.first_track
    for name, rule in auction.procedures.items() if is_as_usual else ():
        at = evaluation.time(rule.overdue_at) if rule.overdue_at else END_OF_TIME
        if at <= evaluation.now and assumptions.is_missed(evaluation, name):
            lacking = evaluation.borders_lacking_atc + evaluation.missing_books
            names = tuple(each for each in lacking if each in auction.owed[name])
            yield alerts.Overdue(procedure=name, names=names, since=at)
    for shadow in session.shadow_auctions:
        if shadow.stage == "overdue" and shadow.results_due:
            yield alerts.ShadowAuctionOverdue(border=shadow.border, due=shadow.results_due)


def _held(evaluation: Evaluation, hold: Hold) -> Alert:
    auction = evaluation.auction
    lacking = evaluation.borders_lacking_atc + evaluation.missing_books
    missed = tuple(
        (
            auction.procedures[name].awaits,
            (*auction.by_region([e for e in lacking if e in auction.owed[name]]),),
        )
        for since, name in _awaited_from(evaluation)
        if hold.after_outage and since < evaluation.now and assumptions.is_missed(evaluation, name)
    )
    return alerts.Held(
        since=hold.since,
        after_outage=hold.after_outage,
        down_since=hold.down_since if hold.after_outage else None,
        by=hold.by,
        reason=hold.reason,
        possibly_missed=missed,
    )


def _awaited_from(evaluation: Evaluation) -> list[tuple[datetime, str]]:
    """Events often come well before their normal time, so each gets the lead that the watch has."""
    times = evaluation.times
    lead = min(times.normal_times.values()) - times.watch_from
    return [(at - lead, name) for name, at in times.normal_times.items()]


def _waiting(evaluation: Evaluation) -> Iterator[Alert]:
    session = evaluation.session
    for step in schedule.waiting_steps(evaluation):
        if obstacle := steps.obstacle(evaluation, step):
            message = schedule.message_of(evaluation, step)
            yield alerts.StepWaits(
                step=step.number,
                message=message,
                on=obstacle,
                lacks_approval=message in session.unapproved,
                first_approver=_approver(session, message),
                is_held=session.hold is not None,
                has_doubts=bool(session.open_doubts),
                lapses_at=schedule.times_of(evaluation, step).lapses if step.is_warning else None,
            )


def _coming(evaluation: Evaluation) -> Iterator[Alert]:
    """What will go out soon if nothing more comes, found by running the session ahead."""
    session = evaluation.session
    horizon = evaluation.now + evaluation.auction.alerts.ahead
    if session.hold or not any(schedule.upcoming(evaluation, horizon)):
        return

    def sent_by_then(**changes: object) -> dict[int, Message]:
        ahead = lookahead.advance_unwatched(
            evaluation.auction, session.but(changes), horizon + TICK
        )
        return lookahead.by_step(ahead.effects)

    # Those that would wait are announced too, so that the desk can approve in good time.
    unlisted: dict[str, object] = {} if session.waiting else {"needs_approval": frozenset()}
    coming = undoubted = sent_by_then(**unlisted)
    if session.doubts and not session.waiting:
        coming = sent_by_then(**unlisted, doubts=())
    by_number = {step.number: step for step in evaluation.auction.steps}
    for number, message in coming.items():
        announced = _announced_from(evaluation, by_number[number], message.at) <= evaluation.now
        if announced and by_number[number].name not in session.waiting:
            yield alerts.MessageComing(
                step=number,
                message=message.id,
                at=message.at,
                names=message.borders or message.parties,
                is_in_doubt=number not in undoubted,
                lacks_approval=message.id in session.unapproved,
                is_approved=message.id in session.approved,
                first_approver=_approver(session, message.id),
            )


def _approver(session: Session, message: str) -> str | None:
    return approval.by if (approval := session.approval_of(message)) else None


def _announced_from(evaluation: Evaluation, step: Step, runs_at: datetime) -> datetime:
    timing = evaluation.auction.alerts
    earliest = DAWN_OF_TIME
    # A step with a span answers to what a partner said, and one with an instant to silence.
    if step.procedure and step.at:
        normal_time = evaluation.time(evaluation.auction.procedures[step.procedure].normal_time)
        earliest = normal_time + timing.after_normal_time
    return max(runs_at - timing.ahead, earliest)


def _declaration_pending(evaluation: Evaluation, scope: str) -> Iterator[Alert]:
    session = evaluation.session
    chances = [
        instant
        for step in evaluation.auction.steps
        if scope in step.carries_out and session.track in step.on
        if not session.is_done_with(step.name)
        if (instant := schedule.next_chance(evaluation, step))
    ]
    instant = min(chances, default=END_OF_TIME)
    if instant > evaluation.now + evaluation.auction.alerts.ahead:
        yield alerts.DeclarationPending(scope=scope, carried_out_at=instant)
