"""What the desk's inputs and an outage do. These are the same under every rulebook."""

from collections.abc import Callable, Mapping
from datetime import timedelta

from coupling_fsm.engine import actions, messages, schedule, voiding
from coupling_fsm.engine.effects import StepChanged
from coupling_fsm.engine.session import Hold, Outage
from coupling_fsm.engine.turn import Ignored, Turn
from coupling_fsm.rulebook import inputs


def hold(turn: Turn, _: inputs.Input) -> None:
    if turn.session.hold:
        raise Ignored("the session is held already")
    turn.update(hold=Hold(turn.now))


def release(turn: Turn, _: inputs.Input) -> None:
    if not turn.session.hold:
        raise Ignored("the session is not held")
    turn.update(hold=None)


def ask_approval(turn: Turn, given: inputs.AboutMessage) -> None:
    """The first of two operators. It changes nothing until the second approves."""
    if given.message not in turn.session.needs_approval:
        raise Ignored(f"{given.message} needs no approval")
    if given.message in turn.session.approved:
        raise Ignored(f"{given.message} has an unused approval")


def approve(turn: Turn, given: inputs.AboutMessage) -> None:
    ask_approval(turn, given)
    turn.update(approved=turn.session.approved | {given.message})


def skip(turn: Turn, given: inputs.AboutMessage) -> None:
    for step in schedule.waiting_steps(turn):
        if step.is_warning and schedule.message_of(turn, step) == given.message:
            session = turn.session
            turn.update(ran=session.ran | {step.name}, waiting=session.waiting - {step.name})
            turn.effects.append(StepChanged(turn.now, step.number, given.message, "skipped"))
            return
    raise Ignored(f"no warning {given.message} is waiting")


def close(turn: Turn, given: inputs.Closure) -> None:
    actions.finish(turn, given.outcome)


def announce(turn: Turn, given: inputs.Announcement) -> None:
    if given.corrects and given.corrects not in turn.session.sent:
        raise Ignored(f"{given.corrects} has not been sent")
    ids = turn.auction.desk_messages
    wordings = dict.fromkeys(turn.auction.languages, (given.text, given.advice))
    wordings |= {code: (each.text, each.advice) for code, each in given.translations.items()}
    message = ids.correction if given.corrects else ids.notice
    because = ("an operator wrote it",)
    messages.send(turn, message, wordings=wordings, corrects=given.corrects, because=because)


def resend(turn: Turn, given: inputs.AboutMessage) -> None:
    """Delivery is the service's business. The journal only tells who asked."""
    if given.message not in turn.session.sent:
        raise Ignored(f"{given.message} has not been sent")


def require_approval(turn: Turn, given: inputs.ApprovalRequired) -> None:
    turn.update(needs_approval=frozenset(given.messages))


def begin_outage(turn: Turn, given: inputs.OutageBegan) -> None:
    last = turn.session.outage
    touches_last = last and (not last.until or (given.since and given.since <= last.until))
    turn.update(outage=Outage(last.since if last and touches_last else given.since))


def end_outage(turn: Turn, given: inputs.OutageEnded) -> None:
    session = turn.session
    if not (session.outage and session.is_down):
        raise Ignored("there is no outage")
    since = session.outage.since
    turn.update(outage=Outage(since, turn.now))

    grace = timedelta(seconds=given.grace_seconds)
    is_short = since is not None and turn.now - since <= grace
    if is_short or not given.may_hold:
        turn.update(grace_until=turn.now + grace)
    elif session.outcome is None and turn.times.watch_from < turn.now:
        turn.update(hold=Hold(turn.now, after_outage=True))


HANDLERS: Mapping[str, Callable[..., None]] = {
    "desk.held": hold,
    "desk.released": release,
    "desk.approved": approve,
    "desk.skipped": skip,
    "desk.approval_asked": ask_approval,
    "desk.closed": close,
    "desk.voided": voiding.void,
    "desk.noted": lambda _turn, _note: None,
    "desk.announced": announce,
    "desk.resent": resend,
    "approval.required": require_approval,
    "document.received": lambda _turn, _document: None,
    "outage.began": begin_outage,
    "outage.ended": end_outage,
}

EVEN_AFTER_THE_OUTCOME = frozenset(
    {"desk.voided", "desk.noted", "desk.announced", "desk.resent", *inputs.SERVICE_INPUTS}
)
