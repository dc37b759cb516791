"""Tries a step on a copy of its session, to see what it would say and what would avert it."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from coupling_fsm import inputs
from coupling_fsm.engine import machine, running, schedule
from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.reasons import Reason, Why
from coupling_fsm.engine.session import Session
from coupling_fsm.engine.what_if.remedies import remedies
from coupling_fsm.inputs.event_names import events_named, name_of
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.timeline import Step


def facts_if_run(
    evaluation: Evaluation, step: Step, events: Iterable[inputs.Event] = ()
) -> inputs.MessageFacts | None:
    """What the step would say after these events, or None if it would no longer be due."""
    trial = _copy_of(evaluation)
    for event in events:
        if event.type in trial.auction.event_types and not trial.session.outcome:
            with suppress(Ignored):
                machine.fire_event(attempt := _copy_of(trial), event)
                trial = attempt
    return running.run(trial, step).facts if schedule.is_due(trial, step) else None


def could_avert(evaluation: Evaluation, step: Step, names: Collection[str]) -> bool:
    """Whether this is a final step, and one of these events would stop it or change its facts."""
    if not _is_final(evaluation, step):
        return False
    if _changes_it(evaluation, step, names):
        return True
    # An event that would have counted at the deadline must not cease to as the step waits.
    at_its_time = _copy_of(evaluation)
    at_its_time.now = schedule.times_of(evaluation, step).starts if step.at else evaluation.now
    return at_its_time.now < evaluation.now and _changes_it(at_its_time, step, names)


def _changes_it(evaluation: Evaluation, step: Step, names: Collection[str]) -> bool:
    events = events_named(evaluation.auction, evaluation.session.delivery_day, names)
    as_it_is = facts_if_run(evaluation, step)
    if any(facts_if_run(evaluation, step, [event]) != as_it_is for event in events):
        return True
    # One of two missing books averts nothing alone, but the other may be in doubt as well.
    needed = remedies(evaluation, step)
    others = [event for event in needed if name_of(evaluation.auction, event) not in names]
    return others != needed and (
        facts_if_run(evaluation, step, needed) != facts_if_run(evaluation, step, others)
    )


def as_it_stands(
    auction: Auction, session: Session, sent: Message, now: datetime
) -> Message | Reason | None:
    """A warning as it would be written now, or else why it is untrue. None for any other message.

    If nothing in it has changed, this is `sent` itself.
    """
    step = next((each for each in auction.steps if each.number == sent.step), None)
    if not (step and step.warns_of):
        return None
    unsent = session.but({"ran": session.ran - {step.name}, "sent": session.sent - {sent.id}})
    trial = Evaluation(auction, unsent, max(now, session.clock))
    if not schedule.applies(trial, step) or schedule.message_of(trial, step) != sent.id:
        return Reason(Why.CAUSE_GONE)
    if trial.now >= (deadline := trial.times[step.warns_of]):
        return Reason(Why.WARNING_TOO_LATE, at=deadline)
    fresh = running.run(trial, step)
    return sent if replace(fresh, at=sent.at, because=sent.because) == sent else fresh


def _is_final(evaluation: Evaluation, step: Step) -> bool:
    """A step that only a decision makes due rests on a partner's word, and not on silence."""
    undeclared = _copy_of(evaluation)
    undeclared.update(facts=evaluation.session.without_facts(evaluation.auction.decisions))
    return not step.is_warning and schedule.applies(undeclared, step)


def _copy_of(evaluation: Evaluation) -> Evaluation:
    copy = evaluation.fork()
    copy.just_decoupled.update(evaluation.just_decoupled)
    return copy
