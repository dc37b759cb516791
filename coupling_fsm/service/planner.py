"""Which sessions exist. Each is created at the midnight before its call window opens."""

from collections.abc import Iterator
from datetime import date, datetime, timedelta

from coupling_fsm.engine import core
from coupling_fsm.engine.effects import Message, WindowChanged
from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.market_time import local, start_of
from coupling_fsm.rulebook.inputs import ApprovalRequired, OutageBegan
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.timetable import timetable_of
from coupling_fsm.service.faults import blaming_session
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.store import history, sessions
from coupling_fsm.store.sessions import Stored

HORIZON = timedelta(days=7)
"""How far ahead an event may be, and how far back a long outage's sessions are made up."""


def created_at(auction: Auction, delivery_day: date) -> datetime:
    opens = timetable_of(auction, delivery_day).call_opens
    return start_of(local(opens, auction.zone).date(), auction.zone)


def current_day(auction: Auction, now: datetime) -> date:
    """The delivery day of the first session whose last deadline has not passed."""
    return next(d for d in _days_near(auction, now) if _last_deadline(auction, d) >= now)


def create_since(ledger: Ledger, since: datetime) -> None:
    """The sessions whose time has come after `since`."""
    zone = ledger.rulebook.zone
    if local(since, zone).date() == local(ledger.now, zone).date():
        return
    for auction, day in _missing(ledger):
        if created_at(auction, day) > since:
            _create(ledger, auction, day, created_at(auction, day))


def adopt_running(ledger: Ledger) -> None:
    """The sessions that began while nobody was watching their auction, as on a first start."""
    for auction, day in _missing(ledger):
        if _last_deadline(auction, day) < ledger.now:
            continue
        stored = _create(ledger, auction, day, created_at(auction, day))
        unwatched = core.advance(auction, stored.session, ledger.now).effects
        if not ledger.presence.is_drill or any(isinstance(e, Message) for e in unwatched):
            ledger.give(stored, OutageBegan(), at=created_at(auction, day))
            ledger.give(stored, ledger.config.settings.end_of_outage())


def session_for(ledger: Ledger, name: str, day: date) -> Stored:
    """An input may come before its session's midnight, and then creates it."""
    if name not in ledger.presence.auctions:
        raise unknown("auction", name, ledger.presence.auctions, at=("auction",))
    with blaming_session(sessions.stream_of(name, day)):
        if stored := sessions.find(ledger.db, name, day):
            return stored
    auction = ledger.rulebook.auctions[name]
    require_ahead(auction, day, ledger.now)
    return _create(ledger, auction, day, ledger.now)


def require_ahead(auction: Auction, day: date, now: datetime) -> None:
    """Raise unless this day's session is still to be created, and soon."""
    first, last = current_day(auction, now), local(now, auction.zone).date() + HORIZON
    if day > last or created_at(auction, day) <= now:
        why = f"it is over {HORIZON.days} days ahead" if day > last else "it had no session"
        allowed = [str(first + timedelta(days=count)) for count in range((last - first).days + 1)]
        fix = f"Use a day from {first} to {last}."
        raise Mistake(f"{day} is not watched: {why}", fix, at=("delivery_day",), allowed=allowed)


def _create(ledger: Ledger, auction: Auction, day: date, at: datetime) -> Stored:
    stored = Stored(ledger.rulebook, core.begin(auction, day))
    sessions.add(ledger.db, stored, core.wakes_at(auction, stored.session))
    announced = WindowChanged(at, stored.session.windows[0])
    history.add(ledger.db, stored.stream, announced, core.next_step(auction, stored.session))
    if approval := tuple(ledger.presence.approval):
        ledger.give(stored, ApprovalRequired(messages=approval), at=at)
    return stored


def _missing(ledger: Ledger) -> Iterator[tuple[Auction, date]]:
    for name in ledger.presence.auctions:
        auction = ledger.rulebook.auctions[name]
        for day in _days_near(auction, ledger.now):
            if created_at(auction, day) <= ledger.now and not sessions.exists(ledger.db, name, day):
                yield auction, day


def _days_near(auction: Auction, now: datetime) -> list[date]:
    today = local(now, auction.zone).date()
    return [today + timedelta(days=count) for count in range(-HORIZON.days, HORIZON.days + 1)]


def _last_deadline(auction: Auction, day: date) -> datetime:
    return timetable_of(auction, day).last_deadline
