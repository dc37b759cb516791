"""The desk's approvals. Each covers the facts that its operator read, and lapses if they change."""

from dataclasses import replace

from coupling_fsm.engine import lookahead
from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.session import Approval, CloseRequest, Session
from coupling_fsm.rulebook import inputs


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
        raise Ignored(f"{given.message} has no approval")
    evaluation.update(**session.without_approval_of(given.message))


def ask_to_close(evaluation: Evaluation, given: inputs.Closure) -> None:
    evaluation.update(close_request=CloseRequest(given.outcome, evaluation.operator))


def withdraw_close(evaluation: Evaluation, _: inputs.Input) -> None:
    if not evaluation.session.close_request:
        raise Ignored("nobody has asked to close the session")
    evaluation.update(close_request=None)


def forget_operator(evaluation: Evaluation, given: inputs.OperatorRemoved) -> None:
    """What one operator has asked for lapses once they may no longer act."""
    if not evaluation.session.awaits_second_after(given.operator):
        raise Ignored(f"{given.operator} has asked for nothing")
    lapse_halves(evaluation, f"{given.operator} is no longer an operator", of=given.operator)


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
        lapse_all(evaluation, "the session has its outcome")
        return
    for approval in session.approvals:
        coming = _coming(evaluation, session, approval.message)
        if not coming or coming.step != approval.facts.step:
            _lapse(evaluation, approval, "its step is averted")
        elif coming.facts != approval.facts:
            _lapse(evaluation, approval, "the message would no longer say what was read")
        elif before.postponed != session.postponed:
            earlier = _coming(evaluation, before, approval.message)
            if not earlier or earlier.at != coming.at:
                _lapse(evaluation, approval, "its step is postponed")


def lapse_all(evaluation: Evaluation, because: str) -> None:
    lapse_halves(evaluation, because)
    for approval in evaluation.session.approvals:
        _lapse(evaluation, approval, because)


def lapse_halves(evaluation: Evaluation, because: str, of: str | None = None) -> None:
    """Let all lapse that awaits a second operator, or only what this first one asked for."""

    def is_meant(by: str) -> bool:
        return of is None or by.casefold() == of.casefold()

    for approval in evaluation.session.approvals:
        if approval.is_half and is_meant(approval.by):
            _lapse(evaluation, approval, because)
    if (request := evaluation.session.close_request) and is_meant(request.by):
        evaluation.update(close_request=None)
        text = f"{request.by}'s request to close the session has lapsed: {because}."
        evaluation.alert("approval_lapsed", text, "")


def _require_wanted(evaluation: Evaluation, given: inputs.Approving) -> None:
    message, session = given.message, evaluation.session
    if not is_wanted(session, message):
        is_unused = message in session.approved
        raise Ignored(f"{message} {'has an unused' if is_unused else 'needs no'} approval")
    if given.facts:
        if not (coming := _coming(evaluation, session, message)):
            raise Ignored(f"no {message} is in the forecast, so there is nothing to read")
        if coming.facts != given.facts:
            raise Ignored(f"{message} would not say what was read")


def _record(evaluation: Evaluation, approval: Approval) -> None:
    evaluation.update(**evaluation.session.without_approval_of(approval.message))
    evaluation.update(approvals=(*evaluation.session.approvals, approval))


def _coming(evaluation: Evaluation, session: Session, message: str) -> Message | None:
    return lookahead.next_message(evaluation.auction, session, evaluation.now, message)


def _lapse(evaluation: Evaluation, approval: Approval, because: str) -> None:
    evaluation.update(**evaluation.session.without_approval_of(approval.message))
    whose = f"{approval.by}'s" if approval.by else "The"
    text = f"{whose} approval of {approval.message} has lapsed: {because}."
    advice = "If the message comes due, read it and approve it afresh."
    evaluation.alert("approval_lapsed", text, "" if evaluation.session.outcome else advice)
