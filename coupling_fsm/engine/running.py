"""Runs one step: it moves the session on, and sends the step's message."""

from datetime import datetime

from coupling_fsm.engine import machine, messages, schedule, shadow_auctions
from coupling_fsm.engine.conditions import UNCONDITIONAL, reasons_in
from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.times import TimeRule


def run(evaluation: Evaluation, step: Step) -> Message:
    message, session = schedule.message_of(evaluation, step), evaluation.session
    coupled_before = evaluation.coupled_borders
    because = tuple(reasons_in(evaluation, step.conditions or UNCONDITIONAL))
    due_at = schedule.times_of(evaluation, step).starts if step.at else None
    evaluation.before, evaluation.is_a_repeat = session, step.name in session.ran
    evaluation.update(**session.after_running(step.name), **session.without_approval_of(message))
    machine.fire_step(evaluation, step)

    decoupled = tuple(border for border in coupled_before if border in evaluation.session.decoupled)
    evaluation.just_decoupled[step.name] = decoupled
    carried = messages.carried(evaluation, step.carries, just_decoupled=decoupled)

    if step.repeats_after:
        lists = (each for each in carried["details"].values() if isinstance(each, tuple))
        named = {text.casefold() for texts in lists for text in texts}
        evaluation.update(carried_out=session.carried_out | named)
    bids_close = results_due = None
    if step.shadow_auction:
        timetable = evaluation.auction.shadow_timetables[step.shadow_auction]
        bids_close = _if_ahead(evaluation, timetable.bids_close)
        results_due = _if_ahead(evaluation, timetable.results_due)
        shadow_auctions.start(evaluation, decoupled, results_due)

    return messages.send(
        evaluation,
        message,
        warns_of=step.warns_of,
        variant=step.variant,
        step=step.number,
        due_at=due_at,
        source=step.source,
        because=because,
        shadow_borders=carried["borders"] if step.shadow_auction else (),
        shadow_bids_close=bids_close,
        shadow_results_due=results_due,
        **carried,
    )


def _if_ahead(evaluation: Evaluation, rule: TimeRule | None) -> datetime | None:
    """A step that runs late leaves out the times that it has missed."""
    return instant if rule and (instant := evaluation.time(rule)) > evaluation.now else None
