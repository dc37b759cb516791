"""Tries a step on a copy of its session, to see what it would say and what would avert it."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from coupling_fsm import inputs
from coupling_fsm.engine import facts, machine, running, schedule
from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import Session
from coupling_fsm.inputs import Event
from coupling_fsm.inputs.event_names import events_named, name_of, plain_events
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.vocabulary import FACT, Clause, Values, facts_changed_by

_FINISHING = {"finish", "finish_on_this_track"}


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
        return Reason("cause_gone")
    if trial.now >= (deadline := trial.times[step.warns_of]):
        return Reason("warning_too_late", at=deadline)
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


def remedies(evaluation: Evaluation, step: Step) -> list[Event]:
    auction = evaluation.auction
    awaited = {
        "record_atc": [{"border": each} for each in evaluation.borders_lacking_atc],
        "record_book": [{"party": each} for each in evaluation.missing_books],
    }
    found = [
        Event.of(rule.event, **fields)
        for word, missing in awaited.items()
        for rule in [each for each in auction.events if word in each.words][:1]
        for fields in missing
    ]
    for test, is_denied in _tests_in(step.conditions):
        found += [each for each in _overturning(evaluation, test, is_denied) if each not in found]
    return found


def _tests_in(
    conditions: Iterable[Clause], is_denied: bool = False
) -> Iterator[tuple[Values, bool]]:
    for clause in conditions:
        if clause.word == FACT:
            yield clause.arguments[0], is_denied
        elif clause.word in ("all", "any", "not"):
            yield from _tests_in(clause.arguments[0], is_denied != (clause.word == "not"))


def _overturning(evaluation: Evaluation, test: Values, is_denied: bool) -> Iterator[Event]:
    """Try the events that change the fact, and keep each that brings the test nearer to failing."""

    def amiss(trial: Evaluation) -> int:
        held = facts.matching(trial, test)
        return int(not held) if is_denied else len(held)

    auction, session = evaluation.auction, evaluation.session
    others = (rule for rule in auction.events if test.name in facts_changed_by(rule.do))
    rules = (r for r in (*auction.rules_that_end(test.name), *others) if not r.words & _FINISHING)
    for event in (e for rule in rules for e in plain_events(auction, session.delivery_day, rule)):
        if not amiss(evaluation):
            return
        try:
            machine.fire_event(trial := evaluation.fork(), event)
        except Ignored:
            continue
        if amiss(trial) < amiss(evaluation):
            evaluation = trial
            yield event
