"""Taking back an event that was a mistake. What it caused to be sent stays sent."""

from collections import Counter

from coupling_fsm.engine import schedule
from coupling_fsm.engine.effects import StepChanged
from coupling_fsm.engine.session import Hold
from coupling_fsm.engine.turn import Ignored, Turn
from coupling_fsm.rulebook.inputs import Voiding

_PROOF = "proved"


def note_report(turn: Turn, subject: str) -> None:
    """Count an event that could be voided, so that voiding a repeat leaves the first standing."""
    reports = Counter(dict(turn.session.reports))
    reports[subject] += 1
    turn.update(reports=tuple(sorted(reports.items())))


def note_proof(turn: Turn, subject: str) -> None:
    """Results prove what they were calculated from, and no voiding takes that back."""
    turn.update(reports=tuple(sorted({*turn.session.reports, (f"{_PROOF} {subject}", 1)})))


def void(turn: Turn, given: Voiding) -> None:
    subject, reports = given.subject, Counter(dict(turn.session.reports))
    if not reports[subject]:
        raise Ignored("no such event has applied")
    reports[subject] -= 1
    turn.update(reports=tuple(sorted((+reports).items())))

    session = turn.session
    if not reports[subject] and not reports[f"{_PROOF} {subject}"]:
        turn.update(atc=session.atc - {subject}, books=session.books - {subject})
        if subject == given.event:
            turn.update(outcome=None)
    # While an outcome stands no step can run, and no release would be heard.
    if turn.session.outcome is None:
        turn.update(hold=session.hold or Hold(turn.now))
        _revive_missed_steps(turn)


def _revive_missed_steps(turn: Turn) -> None:
    for step in turn.auction.steps:
        was_missed = step.at and step.name not in turn.session.waiting
        is_in_time = (
            schedule.times_of(turn, step).starts < turn.now < schedule.times_of(turn, step).lapses
        )
        if was_missed and is_in_time and schedule.applies(turn, step):
            turn.update(waiting=turn.session.waiting | {step.name})
            message = schedule.message_of(turn, step)
            turn.effects.append(StepChanged(turn.now, step.number, message, "waits"))
