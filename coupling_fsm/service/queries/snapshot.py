"""A consistent view of the database at one instant of market time."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Self

import sqlalchemy as sa

from coupling_fsm.config import feeds, running
from coupling_fsm.errors import InputError, Problem, unknown
from coupling_fsm.market_time import local
from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.service.delivery.routing import flags_of
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import sessions
from coupling_fsm.store.database import Database
from coupling_fsm.store.service import service_state
from coupling_fsm.store.sessions import SessionRecord, rulebooks
from coupling_fsm.wording.render import ModeFlags

_STAYS_CURRENT = timedelta(hours=8)


def state_in(db: sa.Connection, database: Database) -> service_state.ServiceState:
    if not (found := service_state.read(db)):
        fix = "Run `coupling-fsm serve` first."
        raise InputError(Problem("has no sessions yet", fix, database.name))
    return found


@dataclass(frozen=True)
class Snapshot:
    """An open connection, and the market time and rulebooks by which to read it."""

    db: sa.Connection
    state: service_state.ServiceState
    rulebooks: RulebookSchedule
    service_runs: bool
    now: datetime

    @classmethod
    def of(cls, db: sa.Connection, database: Database) -> Self:
        found, runs = state_in(db, database), database.has_service(db)
        now = (found if runs else found.stopped()).market_time(
            found.real_time(service_state.wall_time(db))
        )
        return cls(db, found, rulebooks.in_force(db, found), runs, now)

    @classmethod
    def within(cls, transaction: Transaction) -> Self:
        return cls(transaction.db, transaction.state, transaction.rulebooks, True, transaction.now)

    @property
    def rulebook(self) -> Rulebook:
        """The rulebook that is in force today."""
        return self.rulebooks.at(self.now)

    @property
    def today(self) -> date:
        return local(self.now, self.rulebooks.zone).date()

    def real_now(self) -> datetime:
        return self.state.real_time(service_state.wall_time(self.db))

    @property
    def flags(self) -> ModeFlags:
        return flags_of(self.state)

    def current(self) -> list[SessionRecord]:
        """The running sessions, and those that have only lately reached their outcome."""
        recent = sessions.delivering(self.db, self.now.date() - timedelta(days=1))
        found = [each for each in recent if self.now < each.times.last_deadline + _STAYS_CURRENT]
        found = [each for each in found if not each.session.expired]
        by_stream = {each.stream: each for each in found + sessions.running(self.db)}
        return sorted(by_stream.values(), key=lambda stored: stored.times.last_deadline)

    def session(self, name: str, day: date | None) -> SessionRecord:
        """A day's session, or the current one. If not yet created, it is as it will begin."""
        if day and (stored := sessions.find(self.db, name, day)):
            return stored
        if name not in self.state.auctions:
            raise unknown("auction", name, self.state.auctions, at=("auction",))
        if not day:
            return self.session(name, self.rulebooks.current_day(name, self.now))
        # Judged by the service's last sign of life: it has created nothing since.
        self.rulebooks.require_ahead(name, day, self.state.market_seen)
        partners = running.partners_in(self.state.settings)
        unfed = feeds.unfed(partners, self.rulebooks.auction(name, day))
        return sessions.as_it_begins(self.rulebooks, name, day, unfed)
