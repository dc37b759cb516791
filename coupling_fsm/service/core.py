"""The one writer of a running node. It has no thread or timer: `runtime` gives it those."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import TypeVar

import sqlalchemy as sa

from coupling_fsm.config.loader import Config
from coupling_fsm.errors import DatabaseUnavailable, InputError, Mistake
from coupling_fsm.service import outages, planner, reminders, roster, startup
from coupling_fsm.service.faults import SessionFault
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.post import Post
from coupling_fsm.store import clock, history, presence, rulebooks, sessions
from coupling_fsm.store.database import Database

T = TypeVar("T")

_COVERED_SECONDS = 1
_FASTER_THAN_A_RESTART = timedelta(seconds=0.3)


@dataclass(frozen=True)
class Pulse:
    """How things stand after a commit."""

    records: list[history.Record]
    """What has happened since the last pulse, whoever wrote it."""
    has_news: bool
    presence: presence.Presence
    skew: timedelta
    """How far the database's clock is ahead of this machine's."""
    seconds_to_deadline: float
    lateness: list[float]
    faults: list[SessionFault]


class Service:
    def __init__(
        self, config: Config, database: Database, stall_seconds: float = outages.STALL_SECONDS
    ) -> None:
        self.config = config
        self.database = database
        self.post = Post(config, ())
        self.on_commit: Callable[[Pulse], None] = lambda _: None
        self.is_listening = False
        """While it is false, silence proves nothing, so no deadline passes."""
        self.lost_database: str | None = None
        """Why the last transaction failed."""
        self._stall_seconds = stall_seconds
        self._cursor = 0
        self._last_written: datetime | None = None

    def start(self, drill: startup.Drill | None = None) -> None:
        with self.database.writing() as db:
            self._cursor = history.last_id(db)
            last, real_now = presence.read(db), clock.now(db)
            joins = bool(last and self._finds_another_node(db, real_now - last.real_seen))
            try:
                ours = startup.presence_for(self.config, drill, last, real_now, joins=joins)
            except Mistake as mistake:
                raise InputError(mistake.problem(file=self.database.name)) from None
            for rulebook in self.config.rulebooks:
                rulebooks.keep(db, rulebook)
            presence.write(db, ours)
            ledger = Ledger(db, self.config, self.post, ours)
            if drill and not joins:
                ledger.now = drill.start  # To the microsecond, however fast its clock runs.
            roster.adopt(ledger, self.config.participants)
            startup.resume(ledger, last, joins=joins)
            self.is_listening = True
            pulse = self._close(ledger)
        self._publish(pulse)

    def tick(self) -> None:
        """Run what is due, and show that we are still here."""
        with self.transaction() as ledger:
            reminders.repeat_alerts(ledger)
            reminders.watch_outbox_and_clock(ledger)

    def write(self, work: Callable[[Ledger], T]) -> T:
        try:
            with self.transaction() as ledger:
                return work(ledger)
        except SessionFault as fault:
            # The input is lost, so its session must not act on the silence that follows.
            with self.transaction() as ledger:
                ledger.set_aside(fault, ledger.now)
            raise

    def rehearse(self, work: Callable[[Ledger], T]) -> T:
        """Do the work, and take it back."""
        with self.transaction() as ledger, ledger.db.begin_nested() as savepoint:
            result = work(ledger)
            savepoint.rollback()
            return result

    @contextmanager
    def transaction(self) -> Iterator[Ledger]:
        try:
            with self.database.writing() as db:
                last_seen = presence.read(db)
                assert last_seen, "`start` has written it"
                ledger = Ledger(db, self.config, self.post, last_seen)
                if self.is_listening:
                    self._catch_up(ledger)
                yield ledger
                pulse = self._close(ledger)
        except DatabaseUnavailable as error:
            self.lost_database = str(error)
            raise
        self.lost_database = None
        self._publish(pulse)

    def _finds_another_node(self, db: sa.Connection, silence: timedelta) -> bool:
        if not self.database.is_shared or silence.total_seconds() > self._stall_seconds:
            return False
        # One that started a moment ago has written, but is not yet listening.
        return silence < _FASTER_THAN_A_RESTART or self.database.has_service(db)

    def _catch_up(self, ledger: Ledger) -> None:
        # What only this node has missed is no outage, if another has been writing all along.
        was_alone = ledger.presence.real_seen == self._last_written
        was_covered = not (was_alone or outages.has_stalled(ledger, _COVERED_SECONDS))
        if self.lost_database and not was_covered:
            outages.recover(ledger, f"the database was unavailable ({self.lost_database})")
        elif outages.has_stalled(ledger, self._stall_seconds):
            outages.recover(ledger, "the process or its database stood still, or the clock jumped")
        else:
            planner.create_since(ledger, ledger.presence.market_seen)
        if ledger.presence.is_missed:
            outages.end(ledger)
        ledger.run_due_steps()

    def _close(self, ledger: Ledger) -> Pulse:
        seen = ledger.presence
        if self.is_listening:
            # Read again, so that the instant of an input that has just come is over.
            began, real_began = ledger.now, ledger.real_now
            ledger.read_clock()
            if (ledger.real_now - real_began).total_seconds() > self._stall_seconds:
                ledger.now, ledger.real_now = began, real_began  # The next one sees the stall.
            planner.create_since(ledger, began)
            ledger.run_due_steps()
            presence.touch(ledger.db, ledger.now, ledger.real_now)
            seen = replace(seen, market_seen=ledger.now, real_seen=ledger.real_now)
        records = history.after(ledger.db, self._cursor)
        if has_news := bool(records) or ledger.wakes_senders:
            self.database.announce(ledger.db)
        real_now = clock.now(ledger.db)
        seconds = seen.seconds_until(sessions.next_wake(ledger.db), real_now)
        skew = real_now - datetime.now(UTC)
        return Pulse(records, has_news, seen, skew, seconds, ledger.lateness, ledger.faults)

    def _publish(self, pulse: Pulse) -> None:
        if pulse.records:
            self._cursor = pulse.records[-1].id
        self._last_written = pulse.presence.real_seen
        self.on_commit(pulse)
