"""Finds and creates sessions. Each is created at the midnight before its call window opens."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from coupling_fsm.engine import core
from coupling_fsm.engine.effects import Message, WindowChanged
from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.market_time import local
from coupling_fsm.rulebook.inputs import ApprovalRequired, OutageBegan
from coupling_fsm.rulebook.schedule import RulebookSchedule
from coupling_fsm.rulebook.timetable import Timetable, timetable_of
from coupling_fsm.service.writing.faults import blaming_session
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import history, sessions
from coupling_fsm.store.sessions import SessionRecord

HORIZON = timedelta(days=7)
"""How far ahead an event may be, and how far back a long outage's sessions are made up."""


def as_it_begins(rulebooks: RulebookSchedule, name: str, day: date) -> SessionRecord:
    return SessionRecord(rulebooks.on(day), core.begin(rulebooks.auction(name, day), day))


def current_day(rulebooks: RulebookSchedule, name: str, now: datetime) -> date:
    """The delivery day of the first session whose last deadline has not passed."""
    days = _days_near(rulebooks, now)
    return next(day for day in days if _times(rulebooks, name, day).last_deadline >= now)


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
        if _times(transaction.rulebooks, name, day).last_deadline < transaction.now:
            continue
        stored = _create(transaction, name, day, midnight)
        unwatched = core.advance(stored.auction, stored.session, transaction.now).effects
        if not transaction.state.is_drill or any(isinstance(e, Message) for e in unwatched):
            transaction.apply_input(stored, OutageBegan(), at=midnight)
            transaction.apply_input(stored, transaction.settings.end_of_outage())


def look_up(transaction: Transaction, name: str, day: date) -> SessionRecord | None:
    """The session, or None if it is still to be created. It raises if there will be none soon."""
    if name not in transaction.state.auctions:
        raise unknown("auction", name, transaction.state.auctions, at=("auction",))
    with blaming_session(stream := sessions.stream_of(name, day)):
        if stored := sessions.for_change(transaction.work, stream):
            return stored
    require_ahead(transaction.rulebooks, name, day, transaction.now)
    return None


def session_for(transaction: Transaction, name: str, day: date) -> SessionRecord:
    """The session for an input. One that comes before the session's midnight creates it."""
    return look_up(transaction, name, day) or _create(transaction, name, day, transaction.now)


def require_ahead(rulebooks: RulebookSchedule, name: str, day: date, now: datetime) -> None:
    """Raise unless this day's session is still to be created, and soon."""
    first, last = current_day(rulebooks, name, now), local(now, rulebooks.zone).date() + HORIZON
    if day > last or _times(rulebooks, name, day).begins <= now:
        why = f"it is over {HORIZON.days} days ahead" if day > last else "it had no session"
        allowed = [str(first + timedelta(days=count)) for count in range((last - first).days + 1)]
        fix = f"Use a day from {first} to {last}."
        raise Mistake(f"{day} is not watched: {why}", fix, at=("delivery_day",), allowed=allowed)


def _create(transaction: Transaction, name: str, day: date, at: datetime) -> SessionRecord:
    stored = as_it_begins(transaction.rulebooks, name, day)
    auction, session = stored.auction, stored.session
    sessions.add(transaction.work, stored)
    announced = WindowChanged(at, session.windows[0])
    history.add(transaction.work, stored.stream, announced, core.next_step(auction, session))
    if approval := stored.rulebook.needing_approval(transaction.state.approval):
        transaction.apply_input(stored, ApprovalRequired(messages=approval), at=at)
    return stored


def _missing(transaction: Transaction) -> Iterator[tuple[str, date, datetime]]:
    for name in transaction.state.auctions:
        for day in _days_near(transaction.rulebooks, transaction.now):
            midnight = _times(transaction.rulebooks, name, day).begins
            if midnight <= transaction.now and not sessions.exists(
                transaction.work.flushed(), name, day
            ):
                yield name, day, midnight


def _days_near(rulebooks: RulebookSchedule, now: datetime) -> list[date]:
    today = local(now, rulebooks.zone).date()
    return [today + timedelta(days=count) for count in range(-HORIZON.days, HORIZON.days + 1)]


def _times(rulebooks: RulebookSchedule, name: str, day: date) -> Timetable:
    return timetable_of(rulebooks.auction(name, day), day)
