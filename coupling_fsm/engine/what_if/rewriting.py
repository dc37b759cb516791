"""Works out whether a message that has not left yet is still true, and what it would say now."""

from dataclasses import replace
from datetime import datetime

from coupling_fsm.engine import messages, running, schedule, windows
from coupling_fsm.engine.effects import Lateness, Message
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import Session
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.names import NO_RESULTS
from coupling_fsm.rulebook.model.timeline import Step

_AS_ISSUED = (
    "variant",
    "borders",
    "parties",
    "step",
    "source",
    "because",
    "shadow_borders",
    "due_at",
)


def as_it_stands(
    auction: Auction, session: Session, sent: Message, now: datetime
) -> Message | Reason:
    """The message as it would be written now, or else why it is untrue.

    If nothing in it has changed, this is `sent` itself.
    """
    if (sent.id, sent.at) in session.retracted:
        return Reason("report_voided")
    if (sent.id, sent.at) in session.skipped:
        return Reason("skipped")
    trial = Evaluation(auction, session, max(now, session.clock))
    windows.open_and_close(trial)
    step = next((each for each in auction.steps if each.number == sent.step), None)
    if step and step.warns_of:
        return _warning(trial, step, step.warns_of, sent)
    for reason in () if sent.window else sent.because:
        if reason.why == "deadline_postponed" and not _is_still_ahead(trial, reason.name, sent):
            return Reason("cause_gone")
    first = sent.late.first if sent.late else sent
    fresh = _late(trial, first) if _calls_in_vain(trial, first) else first
    return sent if fresh == sent else fresh


def _warning(trial: Evaluation, step: Step, warns_of: str, sent: Message) -> Message | Reason:
    trial.update(ran=trial.session.ran - {step.name}, sent=trial.session.sent - {sent.id})
    if not schedule.applies(trial, step) or schedule.message_of(trial, step) != sent.id:
        return Reason("cause_gone")
    if trial.now >= (deadline := trial.times[warns_of]):
        return Reason("warning_too_late", at=deadline)
    fresh = running.run(trial, step)
    return sent if replace(fresh, at=sent.at, because=sent.because) == sent else fresh


def _is_still_ahead(trial: Evaluation, deadline: str, notice: Message) -> bool:
    """Whether the new time that a notice tells of is yet to come, and has not moved again."""
    at = trial.times[trial.auction.terms.postponable[deadline].time]
    return trial.now < at and notice.details["to"] == at.isoformat() and not trial.session.is_over


def _calls_in_vain(trial: Evaluation, message: Message) -> bool:
    """Whether it asks for something by a time that has passed. The desk's own words stand."""
    if message.wordings:
        return False
    ends = [message.shadow_bids_close]
    if message.outcome == NO_RESULTS:  # It asks the members to cover their positions.
        ends.append(trial.times.expires)
    if window := message.window:
        closes = (each.closes for each in trial.session.windows if each.opens == window.opens)
        ends += [window.closes, next(closes, trial.now)]
    return any(end and end <= trial.now for end in ends)


def _late(trial: Evaluation, first: Message) -> Message:
    def if_ahead(instant: datetime | None) -> datetime | None:
        return instant if instant and instant > trial.now else None

    fresh = messages.write(
        trial,
        first.id,
        **{name: getattr(first, name) for name in _AS_ISSUED},
        # Whether another track is possible may have changed, and the table shows the present one.
        details={name: v for name, v in first.details.items() if not isinstance(v, bool)},
        shadow_bids_close=if_ahead(first.shadow_bids_close),
        shadow_results_due=if_ahead(first.shadow_results_due),
        late=Lateness(first, trial.now >= trial.times.delivery.since),
    )
    return replace(fresh, at=first.at)
