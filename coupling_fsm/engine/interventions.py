"""What the desk's inputs and an outage do. These are the same under every rulebook."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import timedelta
from typing import Any

from coupling_fsm.engine import (
    actions,
    approvals,
    doubts,
    lookahead,
    messages,
    offers,
    schedule,
    setting_back,
    voiding,
)
from coupling_fsm.engine.effects import StepChanged
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.session import Hold, Outage
from coupling_fsm.rulebook import inputs


def hold(evaluation: Evaluation, _: inputs.Input) -> None:
    if evaluation.session.hold:
        raise Ignored("the session is held already")
    evaluation.update(hold=Hold(evaluation.now))


def release(evaluation: Evaluation, _: inputs.Input) -> None:
    if not evaluation.session.hold:
        raise Ignored("the session is not held")
    evaluation.update(hold=None)


def skip(evaluation: Evaluation, given: inputs.Skipping) -> None:
    auction, session = evaluation.auction, evaluation.session
    if given.ahead:
        coming = lookahead.next_message(auction, session, evaluation.now, given.message)
        steps = [step for step in auction.steps if coming and step.number == coming.step]
    else:
        waiting = schedule.waiting_steps(evaluation)
        steps = [step for step in waiting if schedule.message_of(evaluation, step) == given.message]
    if not (step := next((each for each in steps if each.is_warning), None)):
        raise Ignored(f"no warning {given.message} is {'coming' if given.ahead else 'waiting'}")
    evaluation.update(**session.after_running(step.name))
    evaluation.effects.append(StepChanged(evaluation.now, step.number, given.message, "skipped"))


def close(evaluation: Evaluation, given: inputs.Closure) -> None:
    evaluation.update(close_request=None)
    actions.finish(evaluation, given.outcome)


def void(evaluation: Evaluation, given: inputs.Voiding) -> None:
    voiding.void(evaluation, given)
    approvals.lapse_all(evaluation, f"{evaluation.auction.quoted_title(given.event)} was voided")


def announce(evaluation: Evaluation, given: inputs.Announcement) -> None:
    if given.corrects and given.corrects not in evaluation.session.sent:
        raise Ignored(f"{given.corrects} has not been sent")
    ids = evaluation.auction.desk_messages
    wordings = dict.fromkeys(evaluation.auction.languages, (given.text, given.advice))
    wordings |= {code: (each.text, each.advice) for code, each in given.translations.items()}
    message = ids.correction if given.corrects else ids.notice
    because = ("an operator wrote it",)
    corrects: dict[str, Any] = {"corrects": given.corrects, "corrects_at": given.corrects_at}
    messages.send(evaluation, message, wordings=wordings, because=because, **corrects)


def resend(evaluation: Evaluation, given: inputs.AboutMessage) -> None:
    """Delivery is the service's business. The journal only tells who asked."""
    if given.message not in evaluation.session.sent:
        raise Ignored(f"{given.message} has not been sent")


def require_approval(evaluation: Evaluation, given: inputs.ApprovalRequired) -> None:
    evaluation.update(needs_approval=frozenset(given.messages))


def begin_outage(evaluation: Evaluation, given: inputs.OutageBegan) -> None:
    last = evaluation.session.outage
    touches_last = last and (not last.until or (given.since and given.since <= last.until))
    evaluation.update(outage=Outage(last.since if last and touches_last else given.since))


def end_outage(evaluation: Evaluation, given: inputs.OutageEnded) -> None:
    session = evaluation.session
    if not (session.outage and session.is_down):
        raise Ignored("there is no outage")
    since = session.outage.since
    evaluation.update(outage=Outage(since, evaluation.now))

    grace = timedelta(seconds=given.grace_seconds)
    is_short = since is not None and evaluation.now - since <= grace
    if is_short or not given.may_hold:
        evaluation.update(grace_until=evaluation.now + grace)
    elif session.outcome is None and evaluation.times.watch_from < evaluation.now:
        held = session.hold or Hold(evaluation.now)
        evaluation.update(hold=replace(held, since=evaluation.now, after_outage=True))


HANDLERS: Mapping[str, Callable[..., object]] = {
    "desk.held": hold,
    "desk.released": release,
    "desk.approved": approvals.approve,
    "desk.skipped": skip,
    "desk.approval_asked": approvals.ask,
    "desk.approval_withdrawn": approvals.withdraw,
    "desk.dismissed": doubts.dismiss,
    "desk.closed": close,
    "desk.close_asked": approvals.ask_to_close,
    "desk.close_withdrawn": approvals.withdraw_close,
    "desk.voided": void,
    "desk.noted": lambda _evaluation, _note: None,
    "desk.explained": lambda _evaluation, _explanation: None,
    "desk.announced": announce,
    "desk.resent": resend,
    "desk.offer_sent": offers.send,
    "desk.offer_dismissed": offers.dismiss,
    "approval.required": require_approval,
    "document.received": lambda _evaluation, _document: None,
    "outage.began": begin_outage,
    "outage.ended": end_outage,
    "doubt.raised": doubts.raise_doubt,
    "partner.heard": doubts.hear_again,
    "operator.removed": approvals.forget_operator,
    "clock.set_back": setting_back.set_back,
}

EVEN_AFTER_THE_OUTCOME = frozenset(
    {"desk.voided", "desk.noted", "desk.announced", "desk.resent", *inputs.SERVICE_INPUTS}
    | {"desk.offer_sent", "desk.offer_dismissed", "desk.explained"}
)
