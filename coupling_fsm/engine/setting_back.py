"""Takes a session's clock back, after the service has run on a time that was wrong.

What came in that time stands, and what was sent stays sent. Only the passing of time is undone.
"""

from dataclasses import replace

from coupling_fsm.engine import machine, windows
from coupling_fsm.engine.evaluation import Evaluation, Ignored
from coupling_fsm.engine.session import Hold, Outage
from coupling_fsm.rulebook.inputs import ClockSetBack


def set_back(evaluation: Evaluation, given: ClockSetBack) -> None:
    if given.to >= evaluation.now:
        raise Ignored("the session's clock is not past that time")
    evaluation.now, session = given.to, evaluation.session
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
    if evaluation.session.outcome:
        return None
    if hold and (hold.since <= now or not hold.after_outage):
        return replace(hold, since=min(hold.since, now), after_outage=False)
    return Hold(now) if evaluation.times.watch_from < now else None
