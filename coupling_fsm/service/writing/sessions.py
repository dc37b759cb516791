"""Finds and creates sessions, and works through many so that an error in one stops no other."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta

from coupling_fsm import engine
from coupling_fsm.config import feeds
from coupling_fsm.engine.effects import AlertRaised, Message, WindowChanged
from coupling_fsm.errors import unknown
from coupling_fsm.inputs import ApprovalRequired, FeedsLacking, Input, OutageBegan
from coupling_fsm.market_time import local
from coupling_fsm.service.writing.alerting import is_open
from coupling_fsm.service.writing.status import FAULT_ALERT, SessionFault, blaming_session
from coupling_fsm.service.writing.transaction import SERVICE, Transaction
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.streams import SessionStream, Stream

_RETRY_AFTER = timedelta(seconds=10)

Work = Callable[[SessionRecord], None]


def create_new_sessions(transaction: Transaction) -> None:
    """Create those whose midnight has passed since the service was last seen."""
    since, zone = transaction.state.market_seen, transaction.rulebooks.zone
    if local(since, zone).date() == local(transaction.now, zone).date():
        return
    for name, day, midnight in _missing(transaction):
        if midnight > since:
            _create(transaction, name, day, midnight)


def adopt_running(transaction: Transaction) -> None:
    """Create those that began while nobody was watching their auction, as on a first start."""
    for name, day, midnight in _missing(transaction):
        if transaction.rulebooks.timetable(name, day).last_deadline < transaction.now:
            continue
        stored = _create(transaction, name, day, midnight)
        unwatched = engine.advance(stored.auction, stored.session, transaction.now).effects
        if not transaction.state.is_drill or any(isinstance(e, Message) for e in unwatched):
            transaction.apply_input(stored, OutageBegan(), at=midnight)
            transaction.apply_input(stored, transaction.settings.end_of_outage())


def look_up(transaction: Transaction, name: str, day: date) -> SessionRecord | None:
    """The session, or None if it is still to be created. It raises if there will be none soon."""
    if name not in transaction.state.auctions:
        raise unknown("auction", name, transaction.state.auctions, at=("auction",))
    with blaming_session(stream := SessionStream(name, day)):
        if stored := sessions.get(transaction.db, stream):
            return stored
    transaction.rulebooks.require_ahead(name, day, transaction.now)
    return None


def session_for(transaction: Transaction, name: str, day: date) -> SessionRecord:
    """The session for an input. One that comes before the session's midnight creates it."""
    return look_up(transaction, name, day) or _create(transaction, name, day, transaction.now)


def _create(transaction: Transaction, name: str, day: date, at: datetime) -> SessionRecord:
    stored = sessions.as_it_begins(transaction.rulebooks, name, day)
    auction, session = stored.auction, stored.session
    sessions.add(transaction.db, stored)
    announced = WindowChanged(at, session.windows[0])
    transaction.add_to_history(stored.stream, announced, engine.next_step(auction, session))
    if unfed := feeds.unfed(transaction.settings.partners, auction):
        transaction.apply_input(stored, FeedsLacking(unfed=unfed), at=at)
    if approval := stored.rulebook.needing_approval(transaction.state.approval):
        transaction.apply_input(stored, ApprovalRequired(messages=approval), at=at)
    # A partner may have reported early for this day, and been told that it was stored.
    restored_at = transaction.state.restored_at
    if restored_at and day <= transaction.rulebooks.days_near(restored_at)[-1]:
        origin = replace(SERVICE, reason="a restore may have lost reports for this day")
        transaction.apply_input(stored, Input(type="desk.held"), origin, at=at)
    return stored


def _missing(transaction: Transaction) -> Iterator[tuple[str, date, datetime]]:
    for name in transaction.state.auctions:
        for day in transaction.rulebooks.days_near(transaction.now):
            midnight = transaction.rulebooks.timetable(name, day).begins
            if midnight <= transaction.now and not sessions.exists(transaction.db, name, day):
                yield name, day, midnight


def run_due_steps(transaction: Transaction) -> None:
    for stream, wakes_at in sessions.due(transaction.db, transaction.now).items():
        _isolated(transaction, stream, transaction.advance, wakes_at)


def for_each_running(transaction: Transaction, work: Work) -> None:
    for stream in sessions.streams(transaction.db, is_running=True):
        _isolated(transaction, stream, work, transaction.state.market_seen)


def set_aside(transaction: Transaction, fault: SessionFault, since: datetime) -> None:
    """Alert the desk to a failing session, and try it again shortly."""
    now = transaction.now
    sessions.set_aside(transaction.db, fault.stream, since, now + _RETRY_AFTER)
    if not is_open(transaction, fault.stream, FAULT_ALERT):
        transaction.faults.append(fault)
        alert = replace(FAULT_ALERT, text=f"{FAULT_ALERT.text}: {fault}")
        transaction.record(fault.stream, AlertRaised(now, alert))


def _isolated(transaction: Transaction, stream: Stream, work: Work, since: datetime) -> None:
    try:
        with blaming_session(stream), transaction.db.begin_nested():
            if stored := sessions.get(transaction.db, stream):
                work(stored)
    except SessionFault as fault:
        set_aside(transaction, fault, since)
