"""Finds the events that would put right what a step finds amiss, short of final results."""

from collections.abc import Iterable, Iterator

from coupling_fsm.engine import facts, machine
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.inputs import Event
from coupling_fsm.inputs.event_names import plain_events
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.vocabulary import FACT, Clause, Values, facts_changed_by

_FINISHING = {"finish", "finish_on_this_track"}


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
