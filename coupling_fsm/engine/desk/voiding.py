"""Takes back an event that was a mistake. What the market was told of it counts as untold."""

from dataclasses import replace

from coupling_fsm.engine import schedule, withholding
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.session import Hold, Report
from coupling_fsm.inputs import Event, Voiding


def refuse_a_repeat(evaluation: Evaluation, event: Event) -> None:
    """A partner's retry must not undo a void. The desk may enter the event again."""
    hold = evaluation.session.hold
    if hold and not evaluation.operator and event.fingerprint in hold.voided:
        raise Ignored("voided_before")


def note_report(evaluation: Evaluation, subject: str, event: Event) -> None:
    """Keep each report, so that voiding a repeat leaves the first standing."""
    reports = [*evaluation.session.reports_of(subject), Report(subject, event.fingerprint)]
    if len(reports) > 1 and reports[-2].fingerprint == event.fingerprint:
        reports[-2:] = [replace(reports[-2], count=reports[-2].count + 1)]
    _keep(evaluation, subject, reports)


def _keep(evaluation: Evaluation, subject: str, reports: list[Report]) -> None:
    others = (each for each in evaluation.session.reports if each.subject != subject)
    evaluation.update(reports=(*others, *reports))


def forget_books(evaluation: Evaluation) -> None:
    """A book that was sent before the gate moved is not the final one."""
    session, parties = evaluation.session, evaluation.auction.terms.parties
    reports = tuple(each for each in session.reports if each.subject not in parties)
    evaluation.update(books=frozenset(), reports=reports, proved=session.proved.difference(parties))


def void(evaluation: Evaluation, given: Voiding) -> None:
    """Take back the latest report on the given subject."""
    session, subject = evaluation.session, given.subject
    if not (reports := session.reports_of(subject)):
        raise Ignored("nothing_to_void")
    *earlier, voided = reports
    earlier += [replace(voided, count=voided.count - 1)] if voided.count > 1 else []
    _keep(evaluation, subject, earlier)
    if all(each.fingerprint != voided.fingerprint for each in earlier):
        _retract(evaluation, voided)

    borders_of = evaluation.auction.borders_of
    standing = {one for each in evaluation.session.reports for one in borders_of(each.subject)}
    gone = {*borders_of(subject)} - standing - session.proved
    evaluation.update(atc=session.atc - gone, books=session.books - gone)
    if given.event in gone:
        evaluation.update(outcome=None)
    # While an outcome stands no step can run, and no release would be heard.
    if not evaluation.session.is_over:
        hold = session.hold or Hold(evaluation.now, by=evaluation.operator, reason=evaluation.why)
        evaluation.update(hold=replace(hold, voided=hold.voided | {voided.fingerprint}))
        revive_missed_steps(evaluation)


def _retract(evaluation: Evaluation, voided: Report) -> None:
    session = evaluation.session
    still_true = {message for each in session.reports for message, _ in each.told}
    evaluation.update(
        sent=session.sent - ({message for message, _ in voided.told} - still_true),
        retracted=session.retracted | voided.told,
        offers=tuple(each for each in session.offers if each.fingerprint != voided.fingerprint),
    )
    withholding.review(evaluation, voided.fingerprint)


def revive_missed_steps(evaluation: Evaluation) -> None:
    for step in evaluation.auction.steps:
        if schedule.was_missed(evaluation, step):
            schedule.start_waiting(evaluation, step)
