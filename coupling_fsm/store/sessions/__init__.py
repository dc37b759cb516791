"""Each session's present state, and the instant at which it next needs the scheduler."""

from collections.abc import Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from coupling_fsm import __version__, engine
from coupling_fsm.engine.session import Session
from coupling_fsm.errors import InputError
from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.timetable import Timetable, timetable_of
from coupling_fsm.store.schema import Instant, sessions
from coupling_fsm.store.sessions import rulebooks
from coupling_fsm.streams import SessionStream, Stream

_STATE = TypeAdapter(Session)
_SELECT = sa.select(sessions.c.rulebook, sessions.c.state, sessions.c.failed_at, sessions.c.version)
_BY_STREAM = _SELECT.where(sessions.c.stream == sa.bindparam("name"))
_DUE = (
    sa.select(sessions.c.stream, sessions.c.wakes_at)
    .where(sessions.c.wakes_at < sa.bindparam("now"))
    .order_by(sessions.c.wakes_at, sessions.c.stream)
)
_NEXT_WAKE = sa.select(sa.func.min(sessions.c.wakes_at))
_SAVE = sessions.update().where(sessions.c.stream == sa.bindparam("name"))


@dataclass
class SessionRecord:
    """A session with the rulebook that it began with."""

    rulebook: Rulebook
    session: Session
    failed_at: datetime | None = None
    """When it began to raise errors, if it has not run since."""
    version: str = __version__
    """That of the program which began it."""

    @property
    def auction(self) -> Auction:
        return self.rulebook.auctions[self.session.auction]

    @property
    def times(self) -> Timetable:
        return timetable_of(self.auction, self.session.delivery_day, self.session.postponed)

    @property
    def trading_day(self) -> date:
        return self.auction.trading_day(self.session.delivery_day)

    @property
    def stream(self) -> SessionStream:
        return SessionStream(self.session.auction, self.session.delivery_day)

    @property
    def has_assumed_results(self) -> bool:
        return engine.has_assumed_results(self.auction, self.session)

    def is_under_watch(self, now: datetime) -> bool:
        return engine.is_under_watch(self.auction, self.session, now)


def as_it_begins(
    schedule: RulebookSchedule, name: str, day: date, unfed: Collection[str] = ()
) -> SessionRecord:
    """A new session, which is not yet stored."""
    return SessionRecord(
        schedule.on(day), engine.begin(schedule.auction(name, day), day, (), unfed)
    )


def add(db: sa.Connection, stored: SessionRecord) -> None:
    identity = {
        "stream": stored.stream,
        "auction": stored.session.auction,
        "delivery_day": stored.session.delivery_day,
        "rulebook": stored.rulebook.digest,
        "version": stored.version,
    }
    db.execute(sessions.insert(), identity | _changing(stored))


def save(db: sa.Connection, stored: SessionRecord) -> None:
    db.execute(_SAVE, {"name": stored.stream} | _changing(stored))


def set_aside(db: sa.Connection, stream: Stream, since: datetime, until: datetime) -> None:
    failed_at = sa.func.coalesce(sessions.c.failed_at, sa.literal(since, Instant()))
    db.execute(_SAVE.values(failed_at=failed_at, wakes_at=until), {"name": stream})


def get(db: sa.Connection, stream: Stream) -> SessionRecord | None:
    row = db.execute(_BY_STREAM, {"name": stream}).first()
    return _stored(db, row) if row else None


def find(db: sa.Connection, auction: str, delivery_day: date) -> SessionRecord | None:
    return get(db, SessionStream(auction, delivery_day))


def exists(db: sa.Connection, auction: str, delivery_day: date) -> bool:
    return bool(db.execute(_BY_STREAM, {"name": SessionStream(auction, delivery_day)}).first())


def due(db: sa.Connection, now: datetime) -> dict[Stream, datetime]:
    """The streams whose instant has passed, earliest first."""
    return {row.stream: row.wakes_at for row in db.execute(_DUE, {"now": now})}


def streams(db: sa.Connection, **equal: bool) -> list[SessionStream]:
    return list(db.scalars(sa.select(sessions.c.stream).filter_by(**equal).order_by("stream")))


def running(db: sa.Connection) -> list[SessionRecord]:
    """Those that have no outcome, and have not expired."""
    query = _SELECT.filter_by(is_running=True).order_by(sessions.c.delivery_day)
    return _load(db, db.execute(query))


def expired(db: sa.Connection) -> list[SessionRecord]:
    """Those that have expired, and that nobody has closed. Assumed results need no closing."""
    query = _SELECT.filter_by(outcome=None, is_running=False)
    found = _load(db, db.execute(query.order_by(sessions.c.delivery_day, sessions.c.auction)))
    return [each for each in found if not each.has_assumed_results]


def under_watch(db: sa.Connection, now: datetime) -> list[SessionRecord]:
    return [each for each in running(db) if each.is_under_watch(now)]


def delivering(
    db: sa.Connection, first_day: date, last_day: date = date.max
) -> list[SessionRecord]:
    query = _SELECT.where(sessions.c.delivery_day.between(first_day, last_day))
    return _load(db, db.execute(query.order_by(sessions.c.delivery_day, sessions.c.auction)))


def search(
    db: sa.Connection, days: tuple[date, date], most: int, **equal: str | None
) -> list[SessionRecord]:
    """The latest first. `equal` narrows by `auction` and `outcome`."""
    query = _SELECT.where(sessions.c.delivery_day.between(*days)).filter_by(**equal)
    in_order = query.order_by(sessions.c.delivery_day.desc(), sessions.c.auction)
    return _load(db, db.execute(in_order.limit(most)))


def next_wake(db: sa.Connection) -> datetime | None:
    wakes_at: datetime | None = db.scalar(_NEXT_WAKE)
    return wakes_at


def _changing(stored: SessionRecord) -> dict[str, object]:
    return {
        "state": _STATE.dump_json(stored.session).decode(),
        "outcome": stored.session.outcome,
        "is_running": not stored.session.is_over,
        "wakes_at": engine.wakes_at(stored.auction, stored.session),
        "failed_at": None,
    }


def _load(db: sa.Connection, rows: Iterable[sa.Row[*tuple[Any, ...]]]) -> list[SessionRecord]:
    """One that cannot be read is left out. The scheduler alerts the desk to it."""
    found = []
    for row in list(rows):
        with suppress(ValueError, InputError):
            found.append(_stored(db, row))
    return found


def _stored(db: sa.Connection, row: sa.Row[*tuple[Any, ...]]) -> SessionRecord:
    return SessionRecord(
        rulebooks.get(db, row.rulebook), _STATE.validate_json(row.state), row.failed_at, row.version
    )
