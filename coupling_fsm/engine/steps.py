"""Runs the steps that are due at one instant, or makes them wait."""

from datetime import datetime

from coupling_fsm.engine import actions, machine, messages, schedule, shadow_auctions
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.effects import StepChanged
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.engine.words import reasons_for
from coupling_fsm.rulebook.timeline import Step
from coupling_fsm.rulebook.times import TimeRule


def run_due_steps(evaluation: Evaluation) -> None:
    for step in evaluation.auction.steps:
        waits = step.name in evaluation.session.waiting
        due = evaluation.session.track in step.on and schedule.is_due(evaluation, step)
        if due and obstacle(evaluation, step) is None:
            _run(evaluation, step)
        # A fork has forgotten this instant, so a step that is due only now does not wait.
        elif due and schedule.is_due(evaluation.fork(), step):
            if not waits:
                _start_waiting(evaluation, step)
        elif waits:
            schedule.lapse(evaluation, step)
    evaluation.just_decoupled.clear()


def obstacle(evaluation: Evaluation, step: Step) -> str | None:
    """Why a step that is due cannot run now."""
    session = evaluation.session
    if session.is_down:
        return "the service is down"
    if session.hold:
        return "the session is held"
    if lacks_approval(evaluation, step):
        return "it needs an approval"
    if evaluation.now < session.grace_until:
        return (
            f"partners have until {evaluation.show(session.grace_until)} to retry after an outage"
        )
    for other in schedule.waiting_steps(evaluation):
        if other.number < step.number:
            return f"{schedule.message_of(evaluation, other)} comes first"
    return None


def lacks_approval(evaluation: Evaluation, step: Step) -> bool:
    return schedule.message_of(evaluation, step) in evaluation.session.unapproved


def _start_waiting(evaluation: Evaluation, step: Step) -> None:
    evaluation.update(waiting=evaluation.session.waiting | {step.name})
    message = schedule.message_of(evaluation, step)
    evaluation.effects.append(StepChanged(evaluation.now, step.number, message, "waits"))


def _run(evaluation: Evaluation, step: Step) -> None:
    message = schedule.message_of(evaluation, step)
    coupled_before, because = evaluation.coupled_borders, reasons_for(evaluation, step)
    evaluation.update(
        ran=evaluation.session.ran | {step.name},
        waiting=evaluation.session.waiting - {step.name},
        approved=evaluation.session.approved - {message},
    )
    machine.fire_step(evaluation, step)

    decoupled = tuple(border for border in coupled_before if border in evaluation.session.decoupled)
    evaluation.just_decoupled[step.name] = decoupled
    group, bilateral = step.carries.borders, step.carries.bilateral
    borders = (
        decoupled if group == "just_decoupled" else sorted(actions.borders_in(evaluation, group))
    )

    bids_close = results_due = None
    if step.shadow_auction:
        timetable = evaluation.auction.shadow_timetables[step.shadow_auction]
        bids_close = _if_ahead(evaluation, timetable.bids_close)
        results_due = _if_ahead(evaluation, timetable.results_due)
        shadow_auctions.start(evaluation, decoupled, results_due)

    messages.send(
        evaluation,
        message,
        warns_of=step.warns_of,
        variant=step.variant,
        borders=tuple(borders),
        bilateral=None if bilateral is None else holds(evaluation, bilateral),
        parties=evaluation.missing_books if step.carries.parties else (),
        step=step.number,
        source=step.source,
        because=because,
        shadow_borders=tuple(borders) if step.shadow_auction else (),
        shadow_bids_close=bids_close,
        shadow_results_due=results_due,
    )


def _if_ahead(evaluation: Evaluation, rule: TimeRule | None) -> datetime | None:
    """A step that runs late leaves out the times that it has missed."""
    return instant if rule and (instant := evaluation.time(rule)) > evaluation.now else None
