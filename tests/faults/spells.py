"""The faults that last for hours or days, and so lie between one episode and the next."""

import time
from datetime import timedelta

from coupling_fsm import inputs
from tests.faults import truth
from tests.faults.partners import Report

_MINUTE, _UNTIL_THE_RELEASE = timedelta(minutes=1), timedelta(seconds=40)
_LONGER_THAN_AN_OUTAGE = 5.5
_RELEASE = inputs.Input(type="desk.released")


def mend_the_relay(run, not_after):
    """End an hour of deferrals if it is over. Each warning that is no longer true is then off."""
    rig, log = run.rig, run.partners.log
    if not rig.defers_until or not_after < rig.defers_until + 2 * _MINUTE:
        return
    began = rig.defers_until - timedelta(hours=1)
    rig.step_to(max(rig.defers_until, rig.now).replace(second=10))
    time.sleep(5)  # A drill leaves new mail alone for this long.
    for session in run.played:
        for each in truth.ideal_run(session, log, rig.now).messages:
            if each.at >= began and not truth.is_still_true(session, log, each, rig.now):
                run.outdated.append((session, each))
    rig.defers_until, rig.smtp.answer_to_recipient = None, lambda *_: None
    rig.drain()


def go_down_for_hours(run):
    """Over any deadlines that there are. The desk then releases each session, and it runs late."""
    rig = run.rig
    back = (rig.now + timedelta(minutes=run.random.randint(20, 300))).replace(second=30)
    while not _has_time_to_release(run, back):
        back += _MINUTE
    if back.date() != rig.now.date() or back.hour > 20:
        return
    _go_down(run, run.sessions, back, "long outage")
    rig.step_to(back + _UNTIL_THE_RELEASE)
    for session in run.sessions:
        run.desk.approve_all_that_wait(session)
        run.partners.log.append(_done(session, _RELEASE, rig.now))
        run.desk.do(session, "desk.released")
        _approve_what_follows(run, session)
    rig.drain()


def go_down_for_days(run, sessions, back):
    """These sessions begin and expire meanwhile, and the market must hear nothing of them."""
    run.played += sessions
    _go_down(run, sessions, back, "outage of days")


def _approve_what_follows(run, session):
    """A step that follows from a released one can be approved only once that has run."""
    while waiting := run.desk.look(session)[1]:
        has_cause = waiting[0] in run.approval or run.has_cause_to_doubt(session)
        run.require_cause(has_cause, f"{waiting[0]} waits in {session}")
        if not run.desk.approve(session, waiting[0]):
            break


def _go_down(run, sessions, back, name):
    rig, began = run.rig, time.monotonic()
    since = rig.kill_all()
    run.partners.deliver(Report(*sessions[0], truth.HALT_AND_RESUMPTION[0]))
    run.partners.log += _outage(sessions, since, back)
    # A killed node's connection may hang on, and the next would take it for a node to join.
    time.sleep(_LONGER_THAN_AN_OUTAGE if rig.is_postgres else 0)
    rig.start(back)
    rig.wait_until_ready()
    time.sleep(1.2)  # For the heartbeats or the self-check to resume.
    run.note(name, began)


def _has_time_to_release(run, back):
    """Whether the desk can release them all before the next deadline."""
    at = back + _UNTIL_THE_RELEASE
    log = run.partners.log + _outage(run.sessions, run.rig.now, back)
    log += [_done(session, _RELEASE, at) for session in run.sessions]
    near = (truth.ideal_run(each, log, back + 4 * _MINUTE).messages for each in run.sessions)
    return all(message.at <= at for messages in near for message in messages)


def _outage(sessions, since, until):
    edges = ((inputs.OutageBegan(since=since), since), (inputs.Policy().end_of_outage(), until))
    return [_done(session, *edge) for session in sessions for edge in edges]


def _done(session, given, at):
    return Report(*session, given, sent_at=at, entered_at=time.monotonic())
