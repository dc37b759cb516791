"""Works out when a step is due, and when one that waits lapses."""

from datetime import datetime

from coupling_fsm.engine.conditions import choose, holds
from coupling_fsm.engine.effects import StepChanged
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.timetable import StepTimes


def applies(evaluation: Evaluation, step: Step) -> bool:
    """Whether the step would run if this were its time."""
    session = evaluation.session
    return (
        session.track in step.on
        and not session.is_done_with(step.name)
        and session.outcome is None
        and holds(evaluation, step.conditions)
    )


def times_of(evaluation: Evaluation, step: Step) -> StepTimes:
    return evaluation.times.of_step(step, evaluation.session.results_due)


def next_chance(evaluation: Evaluation, step: Step) -> datetime | None:
    """The first instant from now on at which the step's time allows it to run."""
    starts, ends, lapses = evaluation.times.of_step(step, evaluation.session.results_due)
    instant = max(evaluation.now, starts)
    return (
        instant if instant < (lapses if step.name in evaluation.session.waiting else ends) else None
    )


def is_due(evaluation: Evaluation, step: Step) -> bool:
    return next_chance(evaluation, step) == evaluation.now and applies(evaluation, step)


def chances(evaluation: Evaluation) -> list[tuple[datetime, Step]]:
    """The track's steps whose time is not over, whether or not they apply, in table order."""
    steps = (
        () if evaluation.session.outcome else evaluation.auction.steps_on[evaluation.session.track]
    )
    return [(instant, step) for step in steps if (instant := next_chance(evaluation, step))]


def upcoming(evaluation: Evaluation) -> list[tuple[datetime, Step]]:
    """The steps that apply as things stand, each with its time, in table order."""
    session, known = evaluation.session, evaluation.upcoming
    if known and known[0] is session and known[1] == evaluation.now:
        return known[2]
    found = [(instant, step) for instant, step in chances(evaluation) if applies(evaluation, step)]
    evaluation.upcoming = (session, evaluation.now, found)
    return found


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


def lapse(evaluation: Evaluation, step: Step) -> None:
    evaluation.update(waiting=evaluation.session.waiting - {step.name})
    evaluation.effects.append(
        StepChanged(evaluation.now, step.number, message_of(evaluation, step), "lapsed")
    )
