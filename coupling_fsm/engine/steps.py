"""Runs the steps that are due at one instant, or makes them wait."""

from coupling_fsm.engine import running, schedule
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.what_if import trials
from coupling_fsm.rulebook.model.timeline import Step


def run_due_steps(evaluation: Evaluation) -> None:
    if not (evaluation.session.waiting or any(schedule.upcoming(evaluation, evaluation.now))):
        return
    for step in evaluation.auction.steps:
        waits = step.name in evaluation.session.waiting
        due = evaluation.session.track in step.on and schedule.is_due(evaluation, step)
        if due and obstacle(evaluation, step) is None:
            running.run(evaluation, step)
        # A fork has forgotten this instant, so a step that is due only now does not wait.
        elif due and schedule.is_due(evaluation.fork(), step):
            if not waits:
                schedule.start_waiting(evaluation, step)
        elif waits:
            schedule.lapse(evaluation, step)
    evaluation.just_decoupled.clear()


def obstacle(evaluation: Evaluation, step: Step) -> Reason | None:
    """Why a step that is due cannot run now."""
    session = evaluation.session
    if session.is_down:
        return Reason("service_down")
    if session.hold:
        return Reason("held")
    if _lacks_approval(evaluation, step):
        return Reason("needs_approval")
    if evaluation.now < session.grace_until:
        return Reason("grace", at=session.grace_until)
    for other in schedule.waiting_steps(evaluation):
        if other.number < step.number and (other.is_decisive or not step.is_warning):
            return Reason("comes_first", message=schedule.message_of(evaluation, other))
    return _lack_of_proof(evaluation, step)


def _lacks_approval(evaluation: Evaluation, step: Step) -> bool:
    return schedule.message_of(evaluation, step) in evaluation.session.unapproved


def _lack_of_proof(evaluation: Evaluation, step: Step) -> Reason | None:
    """The last check: the message says what was approved, and rests on no doubtful silence."""
    session, message = evaluation.session, schedule.message_of(evaluation, step)
    is_approved = message in session.approved
    if is_approved and (read := session.approval_of(message)):
        is_approved = read.facts == trials.facts_if_run(evaluation, step)
    if message in session.needs_approval and not is_approved:
        return Reason("needs_approval")
    for doubt in session.open_doubts:
        is_freed = is_approved and message in doubt.approved_since
        if not is_freed and trials.could_avert(evaluation, step, doubt.events):
            return Reason("doubted", name=doubt.partner, number=doubt.number)
    return None
