"""What the inputs of the desk and the service do. These are the same under every rulebook."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from datetime import timedelta

from coupling_fsm import inputs
from coupling_fsm.engine import actions, assumptions, machine, messages, notices, schedule, windows
from coupling_fsm.engine.desk import approvals, doubts, offers, voiding
from coupling_fsm.engine.effects import StepChanged
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import Hold, Outage
from coupling_fsm.engine.what_if import lookahead
from coupling_fsm.inputs import ClockSetBack
from coupling_fsm.market_time import TICK


def set_back(evaluation: Evaluation, given: ClockSetBack) -> None:
    """Only the passing of time is undone. What came stands, and what was sent stays sent."""
    if given.to >= evaluation.now:
        raise Ignored("clock_not_past")
    evaluation.now, session = given.to, evaluation.session
    if session.expired and given.to <= evaluation.times.expires:
        evaluation.update(expired=False)
        voiding.revive_missed_steps(evaluation)
    evaluation.update(
        clock=given.to,
        hold=_hold(evaluation),
        outage=Outage(given.to) if session.is_down else None,
        grace_until=min(session.grace_until, given.to),
        shadow_auctions=tuple(
            replace(each, stage="running") if each.stage == "overdue" else each
            for each in session.shadow_auctions
        ),
    )
    windows.set_back(evaluation)
    moved_on = {step.procedure for step in evaluation.auction.steps if step.name in session.ran}
    for procedure, normal_time in evaluation.times.normal_times.items():
        if normal_time >= given.to and procedure not in moved_on:
            machine.start_again(evaluation, procedure)


def _hold(evaluation: Evaluation) -> Hold | None:
    """Events may have been ignored as late, so a session that is under watch needs a person."""
    now, hold = evaluation.now, evaluation.session.hold
    if evaluation.session.is_over:
        return hold
    if hold and (hold.since <= now or not hold.after_outage):
        return replace(hold, since=min(hold.since, now), after_outage=False)
    return Hold(now, reason=evaluation.why) if evaluation.times.watch_from < now else None


def hold(evaluation: Evaluation, _: inputs.Input) -> None:
    if evaluation.session.hold:
        raise Ignored("held_already")
    evaluation.update(hold=Hold(evaluation.now, by=evaluation.operator, reason=evaluation.why))


def release(evaluation: Evaluation, _: inputs.Input) -> None:
    if not evaluation.session.hold:
        raise Ignored("not_held")
    evaluation.update(hold=None)


def skip(evaluation: Evaluation, given: inputs.Skipping) -> None:
    auction, session = evaluation.auction, evaluation.session
    if given.issued_at and given.message in auction.warnings & session.issued:
        evaluation.update(skipped=session.skipped | {(given.message, given.issued_at)})
        evaluation.effects.append(StepChanged(evaluation.now, None, given.message, "skipped"))
        return
    if given.ahead:
        coming = lookahead.next_message(auction, session, evaluation.now, given.message)
        steps = [step for step in auction.steps if coming and step.number == coming.step]
    else:
        waiting = schedule.waiting_steps(evaluation)
        steps = [step for step in waiting if schedule.message_of(evaluation, step) == given.message]
    if not (step := next((each for each in steps if each.is_warning), None)):
        why = "no_warning_coming" if given.ahead else "no_warning_waiting"
        raise Ignored(why, message=given.message)
    evaluation.update(**session.after_running(step.name))
    evaluation.effects.append(StepChanged(evaluation.now, step.number, given.message, "skipped"))


def close(evaluation: Evaluation, given: inputs.Closure) -> None:
    evaluation.update(close_request=None)
    actions.finish(evaluation, given.outcome)


def void(evaluation: Evaluation, given: inputs.Voiding) -> None:
    voiding.void(evaluation, given)
    approvals.lapse_all(evaluation, Reason("event_voided", event=given.event))


def announce(evaluation: Evaluation, given: inputs.Announcement) -> None:
    if given.corrects and given.corrects not in evaluation.session.issued:
        raise Ignored("not_sent", message=given.corrects)
    message, fields = notices.written(evaluation.auction, given)
    messages.send(evaluation, message, **fields)


def resend(evaluation: Evaluation, given: inputs.AboutMessage) -> None:
    """Delivery is the service's business. The journal only tells who asked."""
    if given.message not in evaluation.session.issued:
        raise Ignored("not_sent", message=given.message)


def require_approval(evaluation: Evaluation, given: inputs.ApprovalRequired) -> None:
    evaluation.update(needs_approval=frozenset(given.messages))


def lack_feeds(evaluation: Evaluation, given: inputs.FeedsLacking) -> None:
    evaluation.update(unfed=assumptions.spelled_out(evaluation.auction, given.unfed))


def call_missing(evaluation: Evaluation, given: inputs.Missing) -> None:
    assumptions.start_awaiting(evaluation, given.procedure, given.subject)


def begin_outage(evaluation: Evaluation, given: inputs.OutageBegan) -> None:
    last = evaluation.session.outage
    touches_last = last and (not last.until or (given.since and given.since <= last.until))
    evaluation.update(outage=Outage(last.since if last and touches_last else given.since))


def end_outage(evaluation: Evaluation, given: inputs.OutageEnded) -> None:
    session = evaluation.session
    if not (session.outage and session.is_down):
        raise Ignored("no_outage")
    since = session.outage.since
    evaluation.update(outage=Outage(since, evaluation.now))

    grace = timedelta(seconds=given.grace_seconds)
    is_short = since is not None and evaluation.now - since <= grace
    if is_short or not given.may_hold:
        evaluation.update(grace_until=evaluation.now + grace)
    elif assumptions.is_under_watch(evaluation.auction, session, evaluation.now - TICK):
        held = session.hold or Hold(evaluation.now)
        evaluation.update(
            hold=replace(held, since=evaluation.now, after_outage=True, down_since=since)
        )


def pass_over(_: Evaluation, given: inputs.OutdatedReport) -> None:
    raise Ignored("overtaken", at=given.overtaken_at)


HANDLERS: Mapping[str, Callable[..., object]] = {
    "desk.held": hold,
    "desk.released": release,
    "desk.approved": approvals.approve,
    "desk.skipped": skip,
    "desk.approval_asked": approvals.ask,
    "desk.approval_withdrawn": approvals.withdraw,
    "desk.missing": call_missing,
    "desk.dismissed": doubts.dismiss,
    "desk.closed": close,
    "desk.close_asked": approvals.ask_to_close,
    "desk.close_withdrawn": approvals.withdraw_close,
    "desk.voided": void,
    "desk.announced": announce,
    "desk.resent": resend,
    "desk.offer_sent": offers.send,
    "desk.offer_dismissed": offers.dismiss,
    "approval.required": require_approval,
    "feeds.lacking": lack_feeds,
    "outage.began": begin_outage,
    "outage.ended": end_outage,
    "doubt.raised": doubts.raise_doubt,
    "partner.heard": doubts.hear_again,
    "operator.removed": approvals.forget_operator,
    "clock.set_back": set_back,
    "report.outdated": pass_over,
}
"""An input that is not here, such as a note, is only for the record."""
