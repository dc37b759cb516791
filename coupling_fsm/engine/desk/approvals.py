"""The desk's approvals. Each covers the facts that its operator read, and lapses if they change."""

from dataclasses import replace

from coupling_fsm import inputs
from coupling_fsm.engine import alerts
from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import Approval, CloseRequest, Session
from coupling_fsm.engine.what_if import lookahead


def ask(evaluation: Evaluation, given: inputs.Approving) -> None:
    """The first of two operators. It frees nothing until the second approves."""
    _require_wanted(evaluation, given)
    if given.facts:
        _record(evaluation, Approval(given.message, given.facts, evaluation.operator, is_half=True))


def approve(evaluation: Evaluation, given: inputs.Approving) -> None:
    _require_wanted(evaluation, given)
    message, session = given.message, evaluation.session
    if given.facts:
        _record(evaluation, Approval(message, given.facts, evaluation.operator))
    else:
        evaluation.update(**session.without_approval_of(message))
    evaluation.update(
        approved=session.approved | {message},
        doubts=tuple(
            replace(each, approved_since=each.approved_since | {message}) for each in session.doubts
        ),
    )


def withdraw(evaluation: Evaluation, given: inputs.AboutMessage) -> None:
    session = evaluation.session
    if given.message not in session.approved and not session.approval_of(given.message):
        raise Ignored("not_approved", message=given.message)
    evaluation.update(**session.without_approval_of(given.message))


def ask_to_close(evaluation: Evaluation, given: inputs.Closure) -> None:
    evaluation.update(close_request=CloseRequest(given.outcome, evaluation.operator))


def withdraw_close(evaluation: Evaluation, _: inputs.Input) -> None:
    if not evaluation.session.close_request:
        raise Ignored("no_close_request")
    evaluation.update(close_request=None)


def forget_operator(evaluation: Evaluation, given: inputs.OperatorRemoved) -> None:
    """What one operator has asked for lapses once they may no longer act."""
    if not evaluation.session.awaits_second_after(given.operator):
        raise Ignored("nothing_asked", name=given.operator)
    lapse_halves(evaluation, Reason("operator_removed", name=given.operator), of=given.operator)


def is_wanted(session: Session, message: str) -> bool:
    """Whether an approval of this message would change anything."""
    is_approved = message in session.approved
    return message in session.unapproved or any(
        not (is_approved and message in doubt.approved_since) for doubt in session.open_doubts
    )


def review(evaluation: Evaluation, before: Session) -> None:
    """Let each approval lapse whose message is no longer the one that was read."""
    session = evaluation.session
    if session.outcome:
        lapse_all(evaluation, Reason("has_outcome"))
        return
    for approval in session.approvals:
        coming = _coming(evaluation, session, approval.message)
        if not coming or coming.step != approval.facts.step:
            _lapse(evaluation, approval, Reason("step_averted"))
        elif coming.facts != approval.facts:
            _lapse(evaluation, approval, Reason("facts_changed"))
        elif before.postponed != session.postponed:
            earlier = _coming(evaluation, before, approval.message)
            if not earlier or earlier.at != coming.at:
                _lapse(evaluation, approval, Reason("step_postponed"))


def lapse_all(evaluation: Evaluation, because: Reason) -> None:
    lapse_halves(evaluation, because)
    for approval in evaluation.session.approvals:
        _lapse(evaluation, approval, because)


def lapse_halves(evaluation: Evaluation, because: Reason, of: str | None = None) -> None:
    """Let all lapse that awaits a second operator, or only what this first one asked for."""

    def is_meant(by: str) -> bool:
        return of is None or by.casefold() == of.casefold()

    for approval in evaluation.session.approvals:
        if approval.is_half and is_meant(approval.by):
            _lapse(evaluation, approval, because)
    if (request := evaluation.session.close_request) and is_meant(request.by):
        evaluation.update(close_request=None)
        _alert(evaluation, "", request.by, because)


def _require_wanted(evaluation: Evaluation, given: inputs.Approving) -> None:
    message, session = given.message, evaluation.session
    if not is_wanted(session, message):
        is_unused = message in session.approved
        raise Ignored("approved_already" if is_unused else "approval_needless", message=message)
    if given.facts:
        if not (coming := _coming(evaluation, session, message)):
            raise Ignored("not_coming", message=message)
        if coming.facts != given.facts:
            raise Ignored("not_as_read", message=message)


def _record(evaluation: Evaluation, approval: Approval) -> None:
    evaluation.update(**evaluation.session.without_approval_of(approval.message))
    evaluation.update(approvals=(*evaluation.session.approvals, approval))


def _coming(evaluation: Evaluation, session: Session, message: str) -> Message | None:
    return lookahead.next_message(evaluation.auction, session, evaluation.now, message)


def _lapse(evaluation: Evaluation, approval: Approval, because: Reason) -> None:
    evaluation.update(**evaluation.session.without_approval_of(approval.message))
    _alert(evaluation, approval.message, approval.by, because)


def _alert(evaluation: Evaluation, message: str, by: str, because: Reason) -> None:
    is_over = evaluation.session.outcome is not None
    evaluation.alert(
        alerts.ApprovalLapsed(message=message, by=by, because=because, is_over=is_over)
    )
