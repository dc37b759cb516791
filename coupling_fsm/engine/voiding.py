"""Takes back an event that was a mistake. What it caused to be sent stays sent."""

import hashlib
from collections import Counter
from dataclasses import replace

from coupling_fsm.engine import schedule
from coupling_fsm.engine.effects import StepChanged
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.session import Hold
from coupling_fsm.rulebook.inputs import Event, Input, Voiding

_PROOF = "proved"


class RepeatOfVoided(Ignored):
    """Raised for an event that the desk has voided. Unlike other repeats, it calls for an alert."""


def fingerprint(event: Input) -> str:
    return hashlib.sha256(event.model_dump_json().encode()).hexdigest()[:16]


def refuse_a_repeat(evaluation: Evaluation, event: Input) -> None:
    """A partner's retry must not undo a void. The desk may enter the event again."""
    hold = evaluation.session.hold
    if hold and hold.voided and not evaluation.operator and fingerprint(event) in hold.voided:
        raise RepeatOfVoided("the desk has voided the same event, and the session is still held")


def note_report(evaluation: Evaluation, subject: str) -> None:
    """Count an event that could be voided, so that voiding a repeat leaves the first standing."""
    reports = Counter(dict(evaluation.session.reports))
    reports[subject] += 1
    evaluation.update(reports=tuple(sorted(reports.items())))


def note_proof(evaluation: Evaluation, subject: str) -> None:
    """Results prove what they were calculated from, and no voiding takes that back."""
    evaluation.update(
        reports=tuple(sorted({*evaluation.session.reports, (f"{_PROOF} {subject}", 1)}))
    )


def forget_books(evaluation: Evaluation) -> None:
    """A book that was sent before the gate moved is not the final one."""
    parties = evaluation.auction.terms.parties
    gone = {*parties, *(f"{_PROOF} {party}" for party in parties)}
    reports = tuple(each for each in evaluation.session.reports if each[0] not in gone)
    evaluation.update(books=frozenset(), reports=reports)


def void(evaluation: Evaluation, given: Voiding) -> None:
    subject, reports = given.subject, Counter(dict(evaluation.session.reports))
    if not reports[subject]:
        raise Ignored("no such event has applied")
    reports[subject] -= 1
    evaluation.update(reports=tuple(sorted((+reports).items())))

    session = evaluation.session
    if not reports[subject] and not reports[f"{_PROOF} {subject}"]:
        evaluation.update(atc=session.atc - {subject}, books=session.books - {subject})
        if subject == given.event:
            evaluation.update(outcome=None)
    # While an outcome stands no step can run, and no release would be heard.
    if evaluation.session.outcome is None:
        hold = session.hold or Hold(evaluation.now)
        barred = _fingerprints_of(evaluation, given) if given.bars_repeats else frozenset()
        evaluation.update(hold=replace(hold, voided=hold.voided | barred))
        _revive_missed_steps(evaluation)


def _fingerprints_of(evaluation: Evaluation, given: Voiding) -> frozenset[str]:
    if given.border:
        return frozenset([fingerprint(Event.of(given.event, border=given.border))])
    if given.party:
        return frozenset([fingerprint(Event.of(given.event, party=given.party))])
    return frozenset(filter(None, [evaluation.session.final_results]))


def _revive_missed_steps(evaluation: Evaluation) -> None:
    for step in evaluation.auction.steps:
        was_missed = step.at and step.name not in evaluation.session.waiting
        is_in_time = (
            schedule.times_of(evaluation, step).starts
            < evaluation.now
            < schedule.times_of(evaluation, step).lapses
        )
        if was_missed and is_in_time and schedule.applies(evaluation, step):
            evaluation.update(waiting=evaluation.session.waiting | {step.name})
            message = schedule.message_of(evaluation, step)
            evaluation.effects.append(StepChanged(evaluation.now, step.number, message, "waits"))
