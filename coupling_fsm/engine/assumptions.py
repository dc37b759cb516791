"""Procedures that run by exception: what no partner may report is taken to be normal."""

from collections.abc import Collection
from contextlib import suppress
from datetime import datetime

from coupling_fsm.engine import facts, schedule
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.effects import Assumed
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.session import Session
from coupling_fsm.rulebook.model import Auction, vocabulary
from coupling_fsm.rulebook.model.events import Event
from coupling_fsm.rulebook.model.timetable import timetable_of


def spelled_out(auction: Auction, names: Collection[str]) -> frozenset[str]:
    """Procedures and regions as all that they stand for."""
    return frozenset(e for name in names for e in auction.owed.get(name, auction.borders_of(name)))


def assume(evaluation: Evaluation, procedure: str) -> None:
    """At its normal time. It sets what the procedure itself asks about, and proves nothing else."""
    session = evaluation.session
    come = session.atc | session.books | session.decoupled | session.excused
    owed = evaluation.auction.owed[procedure]
    if things := tuple(each for each in owed if each in session.unfed - come):
        evaluation.update(assumed=session.assumed.union(things))
        facts.add(evaluation, _facts_of(evaluation.auction, procedure))
        evaluation.effects.append(Assumed(evaluation.now, procedure, things))


def is_missed(evaluation: Evaluation, procedure: str) -> bool:
    missed_if = evaluation.auction.procedures[procedure].missed_if
    return procedure not in evaluation.session.unfed and holds(evaluation, missed_if)


def start_awaiting(evaluation: Evaluation, procedure: str, subject: str | None = None) -> None:
    """Await it from now on, as if it were fed. A warning that is still true goes at once."""
    auction, session = evaluation.auction, evaluation.session
    named = spelled_out(auction, [subject or procedure]).intersection(auction.owed[procedure])
    if not (things := (named & session.unfed) - session.atc - session.books):
        raise Ignored("not_assumed")
    trial = evaluation.fork()
    trial.update(unfed=session.unfed - things)
    if procedure in session.assumed:
        facts.clear(trial, _facts_of(auction, procedure))
    is_results = procedure in auction.awaiting_results
    its_own = (procedure, None) if is_results else (procedure,)
    steps = [
        each
        for each in auction.steps
        if each.procedure in its_own and schedule.applies(trial, each)
    ]
    warnings = [each for each in steps if each.is_warning and schedule.was_missed(trial, each)]
    is_in_time = warnings or any(schedule.next_chance(trial, each) for each in steps)
    if trial.now > trial.track_deadline if is_results else not is_in_time:
        raise Ignored("time_is_over")
    trial.update(waiting=trial.session.waiting.union(each.name for each in warnings))
    evaluation.adopt(trial)


def await_results(evaluation: Evaluation) -> None:
    for procedure in sorted(evaluation.auction.awaiting_results & evaluation.session.unfed):
        with suppress(Ignored):
            start_awaiting(evaluation, procedure)


def note_event(evaluation: Evaluation, before: Session, event: Event) -> None:
    """What has come counts like any other. A word of trouble ends the assuming of results.

    Under any rulebook, that is a new deadline for them, or a risk or a decision of what their steps
    carry out. So no declaration is swallowed by an assumption.
    """
    auction, session = evaluation.auction, evaluation.session
    come = {name for name, rule in auction.procedures.items() if rule.awaits == event.type}
    come |= {each for report in session.reports for each in auction.borders_of(report.subject)}
    evaluation.update(unfed=session.unfed - come)
    steps = (each for each in auction.steps if each.procedure in auction.awaiting_results)
    feared = {value for step in steps for value in step.carries_out}
    deadline = auction.tracks[session.track].last_deadline
    was_due = timetable_of(auction, session.delivery_day, before.postponed)[deadline]
    if evaluation.track_deadline != was_due or feared & {
        v for _, v in session.facts - before.facts
    }:
        await_results(evaluation)


def has_assumed_results(auction: Auction, session: Session) -> bool:
    """Whether the session has no outcome, and needs none."""
    return not (session.outcome or auction.awaiting_results.isdisjoint(session.still_assumed))


def is_under_watch(auction: Auction, session: Session, now: datetime) -> bool:
    """With assumed results, the watch ends at the last deadline, unless a step waits."""
    times = timetable_of(auction, session.delivery_day, session.postponed)
    rests = now > times.last_deadline and not session.waiting
    has_ended = session.is_over or (rests and has_assumed_results(auction, session))
    return times.watch_from <= now and not has_ended


def _facts_of(auction: Auction, procedure: str) -> dict[str, tuple[str, ...]]:
    """The values that its event gives to the facts by which the procedure knows that it came."""
    rule = auction.procedures[procedure]
    asked = vocabulary.facts_in(rule.missed_if)
    return {
        fact: tuple(each for each in values if not each.startswith(vocabulary.FROM_THE_EVENT))
        for event_rule in auction.rules_for(rule.awaits)
        for action in vocabulary.actions_in(event_rule.do)
        if action.word in ("set", "add")
        for fact, values in action.arguments[0].items()
        if fact in asked
    }
