"""Lets an operator confirm a clock that has jumped, and undo a confirmation that was wrong."""

from datetime import datetime, timedelta

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.errors import Mistake, printable
from coupling_fsm.inputs import ClockSetBack
from coupling_fsm.market_time import day_and_time
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.alerts import alert_once
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import sessions
from coupling_fsm.store.service import service_state
from coupling_fsm.store.service.service_state import CLOCK_TOLERANCE_SECONDS
from coupling_fsm.store.sessions.journal import Origin
from coupling_fsm.streams import SERVICE_STREAM


def confirm(transaction: Transaction, origin: Origin) -> None:
    """Take the wall clock's time as right."""
    state, wall = transaction.state, transaction.clock.reading.wall
    if state.is_ahead_of(state.real_time(wall)):
        trusted = state.market_seen
    elif state.offset_at(wall):
        trusted = state.real_time(wall)
    else:
        raise Mistake("the clock is not in doubt", "There is nothing to confirm.")
    _move_to(transaction, wall, origin, confirmed=(wall - trusted).total_seconds())


def undo(transaction: Transaction, origin: Origin) -> None:
    """Go on from the time that the service kept before the last confirmation."""
    state, wall = transaction.state, transaction.clock.reading.wall
    if not state.clock_confirmed:
        fix = "Put the machine's clock right, and confirm that time."
        raise Mistake("there is no confirmation to undo", fix)
    real = state.real_time(wall) - timedelta(seconds=state.clock_confirmed)
    _move_to(transaction, real, origin, confirmed=0)


def _move_to(transaction: Transaction, real: datetime, origin: Origin, confirmed: float) -> None:
    """The sessions are left in an outage, which the service ends by the usual rule."""
    outages.begin(transaction)
    state, before = transaction.state, transaction.now
    to = state.clock_at(real)
    if to < before:
        _set_back(transaction, to, origin)
    offset = (real - transaction.clock.reading.wall).total_seconds()
    transaction.change_state(
        market_seen=transaction.now,
        real_seen=real,
        is_missed=True,
        read_until=dict.fromkeys(state.read_until, real.timestamp()),
        heard={},
        clock_offset=offset if abs(offset) > CLOCK_TOLERANCE_SECONDS else 0,
        clock_confirmed=confirmed,
    )
    service_state.save_changing(transaction.db, transaction.state)
    old, new = (day_and_time(each, transaction.rulebooks.zone) for each in (before, to))
    text = f"{printable(origin.actor)} has moved market time from {old} to {new}."
    advice = "Sessions under watch are held. Check each with the partners before you release it."
    alert_once(transaction, SERVICE_STREAM, Worded(name="clock_moved", text=text, advice=advice))


def _set_back(transaction: Transaction, to: datetime, origin: Origin) -> None:
    db = transaction.db
    recent = sessions.delivering(db, to.date() - timedelta(days=1))
    for stream in dict.fromkeys(each.stream for each in [*recent, *sessions.without_outcome(db)]):
        if (stored := sessions.get(transaction.db, stream)) and stored.session.clock > to:
            transaction.apply_input(stored, ClockSetBack(to=to), origin, at=stored.session.clock)
    transaction.clock.set_back(to)
