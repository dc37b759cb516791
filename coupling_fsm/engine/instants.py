"""The passing of time: which instants matter to a session, and what happens at each."""

from collections.abc import Iterator
from datetime import datetime

from coupling_fsm.engine import machine, schedule, shadow_auctions, steps, windows
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.turn import Turn
from coupling_fsm.market_time import END_OF_TIME, TICK


def next_instant(turn: Turn) -> datetime:
    """The next instant at which something may happen, or the end of time."""
    session = turn.session
    if session.unsettled:
        return session.clock
    return min((at for at in _candidates(turn) if at >= session.clock), default=END_OF_TIME)


def settle(turn: Turn, instant: datetime) -> None:
    """Finish an instant: all of its inputs have come."""
    turn.now = instant
    windows.open_and_close(turn)
    if turn.session.outcome is None:
        _note_missed_normal_times(turn)
        steps.run_due_steps(turn)
    shadow_auctions.mark_overdue(turn)
    turn.update(clock=instant + TICK, unsettled=False)


def _candidates(turn: Turn) -> Iterator[datetime]:
    session = turn.session
    for window in session.windows:
        yield from (window.opens, window.closes)
    yield from (a.results_due for a in session.shadow_auctions if a.results_due)
    if session.outcome is None:
        yield from turn.times.normal_times.values()
        # A step's conditions do not read the clock, so only those that apply now can come due.
        yield from (at for at, step in schedule.upcoming(turn) if step.name not in session.waiting)
        for step in schedule.waiting_steps(turn):
            yield from (schedule.times_of(turn, step).lapses, session.grace_until)


def _note_missed_normal_times(turn: Turn) -> None:
    for name, normal_time in turn.times.normal_times.items():
        rule = turn.auction.procedures[name]
        if normal_time == turn.now and holds(turn, rule.missed_if):
            machine.move_procedure(turn, name, rule.then)
