"""Works out when a step is due, and when one that waits lapses."""

from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache

from coupling_fsm.engine.conditions import UNCONDITIONAL, choose, holds
from coupling_fsm.engine.effects import StepChanged
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.timetable import StepTimes, Timetable


def applies(evaluation: Evaluation, step: Step) -> bool:
    """Whether the step would run if this were its time."""
    session = evaluation.session
    return (
        session.track in step.on
        and not session.is_done_with(step.name)
        and not session.is_over
        and holds(evaluation, step.conditions or UNCONDITIONAL)
    )


def times_of(evaluation: Evaluation, step: Step) -> StepTimes:
    return evaluation.times.of_step(step, evaluation.session.results_due)


def next_chance(evaluation: Evaluation, step: Step) -> datetime | None:
    """The first instant from now on at which the step's time allows it to run."""
    is_waiting = step.name in evaluation.session.waiting
    return _chance(times_of(evaluation, step), evaluation.now, is_waiting=is_waiting)


def is_due(evaluation: Evaluation, step: Step) -> bool:
    return next_chance(evaluation, step) == evaluation.now and applies(evaluation, step)


def upcoming(
    evaluation: Evaluation, until: datetime = END_OF_TIME
) -> Iterator[tuple[datetime, Step]]:
    """The steps that apply as things stand, each with its time, the earliest first."""
    session = evaluation.session
    asked = (evaluation.times, session.track, session.results_due, session.waiting, evaluation.now)
    for instant, step in () if session.is_over else _chances(evaluation.auction, *asked):
        if instant > until:
            return
        if applies(evaluation, step):
            yield instant, step


@lru_cache(maxsize=1024)
def _chances(
    auction: Auction,
    times: Timetable,
    track: str,
    results_due: datetime | None,
    waiting: frozenset[str],
    now: datetime,
) -> list[tuple[datetime, Step]]:
    """The track's steps whose time is not over. A search asks this of thousands of sessions."""
    found = (
        (_chance(times.of_step(step, results_due), now, is_waiting=step.name in waiting), step)
        for step in auction.steps_on[track]
    )
    return sorted(((at, step) for at, step in found if at), key=lambda pair: pair[0])


def _chance(times: StepTimes, now: datetime, *, is_waiting: bool) -> datetime | None:
    instant = max(now, times.starts)
    return instant if instant < (times.lapses if is_waiting else times.ends) else None


def waiting_steps(evaluation: Evaluation) -> list[Step]:
    waiting = evaluation.session.waiting
    return [step for step in evaluation.auction.steps if step.name in waiting] if waiting else []


def message_of(evaluation: Evaluation, step: Step) -> str:
    message = choose(evaluation, step.send)
    assert message, "a step's last case has no condition"
    return message


def drop_lapsed_steps(evaluation: Evaluation) -> None:
    for step in waiting_steps(evaluation):
        if not is_due(evaluation, step):
            lapse(evaluation, step)


def start_waiting(evaluation: Evaluation, step: Step) -> None:
    evaluation.update(waiting=evaluation.session.waiting | {step.name})
    message = message_of(evaluation, step)
    evaluation.effects.append(StepChanged(evaluation.now, step.number, message, "waits"))


def was_missed(evaluation: Evaluation, step: Step) -> bool:
    """Whether its instant has passed without it, though it applies and could still run."""
    starts, _, lapses = times_of(evaluation, step)
    has_passed = bool(step.at) and starts < evaluation.now < lapses
    return has_passed and step.name not in evaluation.session.waiting and applies(evaluation, step)


def lapse(evaluation: Evaluation, step: Step) -> None:
    evaluation.update(waiting=evaluation.session.waiting - {step.name})
    evaluation.effects.append(
        StepChanged(evaluation.now, step.number, message_of(evaluation, step), "lapsed")
    )
