"""Finds how far a session has got, and what it will do if nothing more comes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, NamedTuple

from coupling_fsm import inputs
from coupling_fsm.engine import alerts, assumptions, core, instants, schedule, steps
from coupling_fsm.engine.conditions import choose, holds
from coupling_fsm.engine.desk import approvals
from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import Session
from coupling_fsm.engine.what_if import lookahead
from coupling_fsm.engine.what_if.trials import FINISHING, final_results, remedies, wanted_by
from coupling_fsm.inputs.event_names import name_of, plain_events
from coupling_fsm.market_time import END_OF_TIME, TICK
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.names import NO_RESULTS
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.times import RelativeTime


@dataclass(frozen=True)
class ForecastStep:
    """A step that will come due if nothing more comes."""

    step: Step
    message: Message
    """For a step that waits, the message that it would send if nothing stopped it."""
    obstacle: Reason | None
    """Why it waits or will wait. None if it goes out by itself."""
    is_due: bool
    """Whether its time has come already, so that only the obstacle stops it."""
    is_announced: bool
    """Whether the desk has an alert that it is coming, or that it waits."""
    lacks_approval: bool

    @property
    def waits(self) -> bool:
        return self.obstacle is not None


def forecast(auction: Auction, session: Session, now: datetime) -> list[ForecastStep]:
    """List the steps that will run or wait, in order of time."""
    session = core.advance(auction, session, now).session
    obstacles = _obstacles(Evaluation(auction, session, max(now, session.clock)))
    ahead = Evaluation(auction, session, session.clock)
    for _ in lookahead.run_ahead(ahead):
        obstacles = _obstacles(ahead) | obstacles  # Each step keeps the first that it meets.

    messages = lookahead.by_step(ahead.effects)
    obstacles = {number: why for number, why in obstacles.items() if number not in messages}
    if obstacles:
        freed = lookahead.advance_unwatched(
            auction, lookahead.unobstructed(session, now), END_OF_TIME
        ).effects
        messages |= {
            number: m for number, m in lookahead.by_step(freed).items() if number in obstacles
        }
    announced = {each.step for each in session.alerts if isinstance(each, alerts.MessageComing)}
    found = [
        ForecastStep(
            step,
            message,
            obstacles.get(step.number),
            is_due=step.number in obstacles and step.name in session.waiting,
            is_announced=step.number in announced or step.name in session.waiting,
            lacks_approval=message.id in session.unapproved
            or (step.number in obstacles and approvals.is_wanted(session, message.id)),
        )
        for step in auction.steps
        if (message := messages.get(step.number))
    ]
    return sorted(found, key=lambda each: (each.message.at, each.step.number))


def averted_by(
    auction: Auction, session: Session, now: datetime, upcoming: ForecastStep
) -> list[inputs.Event]:
    """Events that together would stop the step if they came at its very instant.

    Each is tried on the engine. Final results stop any step, so they are the last resort.
    """
    at = upcoming.message.at
    # An event that only ends an approval averts nothing.
    start = lookahead.unobstructed(session, now)
    before = lookahead.advance_unwatched(auction, start, at).session.but({"clock": at})

    def stop_it(events: Sequence[inputs.Event]) -> bool:
        state = before
        for event in events:
            state = core.apply(auction, state, event, at).session
        happened = lookahead.advance_unwatched(auction, state, at + TICK).effects
        return upcoming.step.number not in lookahead.by_step(happened)

    needed = remedies(Evaluation(auction, before, at), upcoming.step)
    if needed and stop_it(needed):
        for event in list(needed):
            if stop_it(others := [other for other in needed if other is not event]):
                needed = others
        return needed
    results = final_results(auction, before.track)
    return results if stop_it(results) else []


class Due(NamedTuple):
    """An instant at which steps are due, with the names of the events that they want."""

    at: datetime
    wanted: list[str]


def due_before(auction: Auction, session: Session, until: datetime) -> Due | None:
    """The first such instant. A step that waits may be freed at any, so it is due at each."""
    evaluation = Evaluation(auction, session, session.clock)
    coming = (at for at, _ in schedule.upcoming(evaluation, until))
    at = instants.next_instant(evaluation) if session.waiting else next(coming, until)
    if at >= until:
        return None
    evaluation.now = at
    due = (step for step in auction.steps if schedule.is_due(evaluation, step))
    wanted = (name_of(auction, event) for step in due for event in wanted_by(evaluation, step))
    return Due(at, list(dict.fromkeys(wanted)))


def answers_to_events(auction: Auction, session: Session) -> list[str]:
    """The messages that an event would send with the outcome. No hold stops them."""
    evaluation = Evaluation(auction, session, session.clock)
    found = []
    for rule in auction.events:
        if rule.words & FINISHING and (not rule.on or session.track in rule.on):
            for evaluation.event in plain_events(auction, session.delivery_day, rule):
                found.append(choose(evaluation, rule.send))
    return list(dict.fromkeys(filter(None, found)))


def postponable_deadline(auction: Auction, step: Step) -> str | None:
    deadlines = auction.terms.postponable.items()
    return next((name for name, rule in deadlines if step.at == RelativeTime(rule.time)), None)


def _obstacles(evaluation: Evaluation) -> dict[int, Reason]:
    """Why each waiting step waits, by its number."""
    waiting = schedule.waiting_steps(evaluation)
    return {step.number: why for step in waiting if (why := steps.obstacle(evaluation, step))}


Stage = Literal["awaited", "late", "done", "no_longer_awaited", "not_watched", "assumed"]


class Progress(NamedTuple):
    """One procedure. Its timeline alone would not tell, since it stays there once it is done."""

    procedure: str
    timeline: str
    stage: Stage


def progress_of(auction: Auction, session: Session) -> list[Progress]:
    evaluation = Evaluation(auction, session, session.clock)
    return [
        Progress(name, line, _stage(evaluation, name, line)) for name, line in session.timelines
    ]


def _stage(evaluation: Evaluation, name: str, timeline: str) -> Stage:
    session, auction = evaluation.session, evaluation.auction
    lacking = {*auction.owed[name]} - session.atc - session.books
    if not lacking or (
        lacking == {name} and name not in session.unfed and _has_come(evaluation, name)
    ):
        return "done"
    if not session.is_over and assumptions.is_missed(evaluation, name):
        is_in_time = evaluation.now <= evaluation.times.normal_times[name]
        return "awaited" if is_in_time and timeline == auction.timelines[0].name else "late"
    if lacking & session.still_assumed:
        return "assumed"
    return "not_watched" if lacking & session.unfed else "no_longer_awaited"


def _has_come(evaluation: Evaluation, name: str) -> bool:
    if missed_if := evaluation.auction.procedures[name].missed_if:
        return not holds(evaluation, missed_if)
    return evaluation.session.outcome not in (None, NO_RESULTS)


def may_be_missing(auction: Auction, session: Session, now: datetime) -> list[inputs.Missing]:
    """What runs by exception and could still be called missing: each thing, and all together."""
    found = []
    for name, owed in auction.owed.items() if session.unfed and not session.is_over else ():
        things = auction.by_region([each for each in owed if each in session.unfed - session.atc])
        for thing in [name, *things] if len(things) > 1 else things:
            is_capacity = owed is auction.terms.borders
            key = (
                "region" if thing in auction.terms.regions else "border" if is_capacity else "party"
            )
            about: dict[str, Any] = {} if thing == name else {key: thing}
            with suppress(Ignored):
                trial = Evaluation(auction, session, max(now, session.clock))
                assumptions.start_awaiting(trial, name, thing)
                found.append(
                    inputs.Missing.model_construct(type="desk.missing", procedure=name, **about)
                )
    return found
