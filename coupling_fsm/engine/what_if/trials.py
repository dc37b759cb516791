"""Tries a step on a copy of its session, to see what it would say and what would avert it."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from datetime import datetime

from coupling_fsm import inputs
from coupling_fsm.engine import facts, machine, running, schedule
from coupling_fsm.engine.conditions import UNCONDITIONAL, reasons_in
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.session import Session
from coupling_fsm.inputs import Event
from coupling_fsm.inputs.event_names import events_named, name_of, plain_events
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.vocabulary import FACT, Clause, Values, facts_changed_by

FINISHING = {"finish", "finish_on_this_track"}
_OWED = ("no_atc", "no_book")


def facts_if_run(
    evaluation: Evaluation, step: Step, events: Iterable[inputs.Event] = ()
) -> inputs.MessageFacts | None:
    """What the step would say after these events, or None if it would no longer be due."""
    trial = _after(evaluation, events)
    return running.run(trial, step).facts if schedule.is_due(trial, step) else None


def could_avert(evaluation: Evaluation, step: Step, names: Collection[str]) -> bool:
    """Whether one of these events would stop a warning or a final step, or change its facts."""
    if not (step.is_warning or _is_final(evaluation, step)):
        return False
    if _changes_it(evaluation, step, names):
        return True
    # An event that would have counted at the deadline must not cease to as the step waits.
    at_its_time = _copy_of(evaluation)
    at_its_time.now = schedule.times_of(evaluation, step).starts if step.at else evaluation.now
    return at_its_time.now < evaluation.now and _changes_it(at_its_time, step, names)


def _changes_it(evaluation: Evaluation, step: Step, names: Collection[str]) -> bool:
    events = events_named(evaluation.auction, evaluation.session.delivery_day, names)

    def gist(after: Iterable[Event]) -> object:
        """A warning's details only look ahead, and are no reason to keep it back."""
        said = facts_if_run(evaluation, step, after)
        return (said.borders, said.parties) if said and step.is_warning else said

    as_it_is = gist([])
    if any(gist([event]) != as_it_is for event in events):
        return True
    # One of two missing books averts nothing alone, but the other may be in doubt as well.
    needed = remedies(evaluation, step)
    others = [event for event in needed if name_of(evaluation.auction, event) not in names]
    return others != needed and gist(needed) != gist(others)


def is_undone_by(
    auction: Auction, session: Session, event: Event, later: Iterable[Event], now: datetime
) -> bool:
    """Whether the later events would take back a change that this one makes to the facts."""
    first = _after(Evaluation(auction, session, max(now, session.clock)), [event])
    changed, last = first.session.facts, _after(first, later).session.facts
    return bool((session.facts ^ changed) & (changed ^ last))


def _after(evaluation: Evaluation, events: Iterable[Event]) -> Evaluation:
    trial = _copy_of(evaluation)
    for event in events:
        if event.type in trial.auction.event_types and not trial.session.is_over:
            with suppress(Ignored):
                machine.fire_event(attempt := _copy_of(trial), event)
                trial = attempt
    return trial


def _is_final(evaluation: Evaluation, step: Step) -> bool:
    """A step that only a decision makes due rests on a partner's word, and not on silence."""
    undeclared = _copy_of(evaluation)
    undeclared.update(facts=evaluation.session.without_facts(evaluation.auction.decisions))
    return schedule.applies(undeclared, step)


def _copy_of(evaluation: Evaluation) -> Evaluation:
    copy = evaluation.fork()
    copy.just_decoupled.update(evaluation.just_decoupled)
    return copy


def remedies(evaluation: Evaluation, step: Step) -> list[Event]:
    """The events that might avert a step: all that is owed, and all that its conditions ask for."""
    owed = [each for why in _OWED for each in _owed(evaluation, why)]
    return owed + [each for each in _against(evaluation, step) if each not in owed]


def wanted_by(evaluation: Evaluation, step: Step) -> list[Event]:
    """The events for want of which a step is due."""
    reasons = {each.why for each in reasons_in(evaluation, step.conditions or UNCONDITIONAL)}
    found = [each for why in _OWED if why in reasons for each in _owed(evaluation, why)]
    if "no_results" in reasons:
        found += final_results(evaluation.auction, evaluation.session.track)
    return found + _against(evaluation, step)


def final_results(auction: Auction, track: str) -> list[Event]:
    finishing = (rule for rule in auction.events if "finish_on_this_track" in rule.words)
    return [Event.of(rule.event, source=track) for rule in finishing][:1]


def _owed(evaluation: Evaluation, why: str) -> list[Event]:
    auction = evaluation.auction
    if why == "no_book":
        rules = [each for each in auction.events if "record_book" in each.words][:1]
        return [Event.of(r.event, party=each) for r in rules for each in evaluation.missing_books]
    if not (lacking := evaluation.borders_lacking_atc):
        return []
    awaited = {procedure.awaits for procedure in auction.procedures.values()}
    for rule in (
        each for each in auction.events if each.gives_all_capacity and each.event in awaited
    ):
        return [*plain_events(auction, evaluation.session.delivery_day, rule)][:1]
    rules = [each for each in auction.events if "record_atc" in each.words]
    subjects = auction.by_region(lacking) if any(r.is_for_a_region for r in rules) else lacking
    return [
        Event.of(rule.event, **{"border" if each in lacking else "region": each})
        for rule in rules[:1]
        for each in subjects
    ]


def _against(evaluation: Evaluation, step: Step) -> list[Event]:
    found: list[Event] = []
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
    rules = (r for r in (*auction.rules_that_end(test.name), *others) if not r.words & FINISHING)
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
