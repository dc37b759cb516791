"""The one writer of a running node. It has no thread or timer: `runtime` gives it those."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import TypeVar

import sqlalchemy as sa

from coupling_fsm.config.loader import Config
from coupling_fsm.errors import DatabaseUnavailable, InputError, Mistake
from coupling_fsm.service import outages, participant_list, planner, reminders, startup
from coupling_fsm.service.arrivals import Arrival, Arrivals
from coupling_fsm.service.faults import SessionFault
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.mailroom import Mailroom
from coupling_fsm.store import clock, history, rulebooks, service_state, sessions
from coupling_fsm.store.database import Database

T = TypeVar("T")

LEAD_SECONDS = 0.03
"""How long before a deadline its transaction is begun."""

_JUST_PAST, _PROMPT = timedelta(microseconds=50), timedelta(seconds=0.25)
_COVERED_SECONDS = 1
_FASTER_THAN_A_RESTART = timedelta(seconds=0.3)


@dataclass(frozen=True)
class Pulse:
    """How things stand after a commit."""

    records: list[history.Record]
    """What has happened since the last pulse, whoever wrote it."""
    wakes_senders: bool
    """Whether any may have something to do that it has not been handed."""
    handovers: list[Callable[[], None]]
    state: service_state.ServiceState
    skew: timedelta
    """How far the database's clock is ahead of this machine's."""
    next_wake: datetime | None
    lateness: list[float]
    faults: list[SessionFault]

    @property
    def seconds_to_deadline(self) -> float:
        return self.state.seconds_until(self.next_wake, datetime.now(UTC) + self.skew)


class _CalledOff(Exception):
    """Rolls back a deadline that was worked out ahead of time."""


class Service:
    def __init__(
        self, config: Config, database: Database, stall_seconds: float = outages.STALL_SECONDS
    ) -> None:
        self.config = config
        self.database = database
        self.mailroom = Mailroom(config, ())
        self.arrivals = Arrivals()
        self.on_commit: Callable[[Pulse], None] = lambda _: None
        self.hand_over: Callable[[Ledger], list[Callable[[], None]]] = lambda _: []
        """Lets idle senders claim their mail before the commit. They get it after."""
        self.is_listening = False
        """While it is false, silence proves nothing, so no deadline passes."""
        self.lost_database: str | None = None
        """Why the last transaction failed."""
        self._stall_seconds = stall_seconds
        self._cursor = 0
        self._pulse: Pulse | None = None

    def start(self, drill: startup.Drill | None = None) -> None:
        with self.database.writing() as db:
            last, real_now = service_state.read(db), clock.now(db)
            joins = bool(last and self._finds_another_node(db, real_now - last.real_seen))
            try:
                ours = startup.presence_for(self.config, drill, last, real_now, joins=joins)
            except Mistake as mistake:
                raise InputError(mistake.problem(file=self.database.name)) from None
            for rulebook in self.config.rulebooks:
                rulebooks.keep(db, rulebook)
            service_state.write(db, ours)
            ledger = Ledger(db, self.config, self.mailroom, ours)
            self._cursor = history.last_id(ledger.work)
            if drill and not joins:
                ledger.now = drill.start  # To the microsecond, however fast its clock runs.
            participant_list.adopt(ledger, self.config.participants)
            startup.resume(ledger, last, joins=joins)
            self.is_listening = True
            pulse = self._close(ledger)
        self._publish(pulse)

    def tick(self) -> None:
        """Run what is due, and show that we are still here."""
        with self.transaction() as ledger:
            reminders.repeat_alerts(ledger)
            reminders.watch_outbox_and_clock(ledger)

    @property
    def is_deadline_due(self) -> bool:
        """Whether one has passed, and every input that came before it has been stored."""
        seconds = self._pulse.seconds_to_deadline if self._pulse else math.inf
        return seconds + self.arrivals.lag(time.monotonic()) < 0

    def prepare_deadline(self) -> None:
        """Work the next deadline out just ahead of it, and commit on the instant.

        Any input meanwhile calls that off, and is on time. Another node's could not, so with
        other nodes this waits for nothing and leaves the deadline to a `tick`.
        """

        def await_the_deadline(ledger: Ledger) -> None:
            db = ledger.work.unflushed
            if self.arrivals.wait((ledger.real_now - clock.now(db)).total_seconds()):
                raise _CalledOff
            # Or we were suspended, or the clock has jumped, and the silence proves nothing.
            if not timedelta() <= clock.now(db) - ledger.real_now < _PROMPT:
                raise _CalledOff

        with suppress(_CalledOff), self.transaction(await_the_deadline) as ledger:
            wakes_at, seen = sessions.first_wake(ledger.work), ledger.state
            seconds = seen.seconds_until(wakes_at, ledger.real_now)
            if seconds > 2 * LEAD_SECONDS or self.database.has_other_nodes(ledger.db):
                raise _CalledOff
            real = ledger.real_now + timedelta(seconds=max(seconds, 0)) + _JUST_PAST
            ledger.run_ahead(max(seen.market_time(real), ledger.now), real)

    def write(self, work: Callable[[Ledger], T], arrival: Arrival | None = None) -> T:
        """With an arrival, the work is an input, and counts at the instant when that came."""
        if self.is_listening and self.is_deadline_due:
            self.tick()  # Apart, so that its mail does not wait for this work.
        try:
            with self.transaction() as ledger:
                result = work(ledger)
                if arrival:
                    ledger.settle(arrival)
                return result
        except SessionFault as fault:
            # The input is lost, so its session must not act on the silence that follows.
            with self.transaction() as ledger:
                ledger.set_aside(fault, ledger.now)
            raise

    def rehearse(self, work: Callable[[Ledger], T]) -> T:
        """Do the work, and take it back."""
        with self.transaction() as ledger, ledger.work.savepoint(is_kept=False):
            return work(ledger)

    @contextmanager
    def transaction(
        self, before_commit: Callable[[Ledger], None] | None = None
    ) -> Iterator[Ledger]:
        try:
            with self.database.writing() as db:
                last_seen = service_state.read(db)
                assert last_seen, "`start` has written it"
                ledger = Ledger(db, self.config, self.mailroom, last_seen, self.arrivals)
                # Another process has written, and may have queued mail.
                ledger.wakes_senders = history.last_id(ledger.work) != self._cursor
                if self.is_listening:
                    self._catch_up(ledger)
                yield ledger
                pulse = self._close(ledger)
                if before_commit:
                    before_commit(ledger)
        except DatabaseUnavailable as error:
            self.lost_database = str(error)
            raise
        self.lost_database = None
        self.arrivals.remove(ledger.settled)
        self._publish(pulse)

    def _finds_another_node(self, db: sa.Connection, silence: timedelta) -> bool:
        if not self.database.is_shared or silence.total_seconds() > self._stall_seconds:
            return False
        # One that started a moment ago has written, but is not yet listening.
        return silence < _FASTER_THAN_A_RESTART or self.database.has_service(db)

    def _catch_up(self, ledger: Ledger) -> None:
        # What only this node has missed is no outage, if another has been writing all along.
        was_alone = self._pulse and self._pulse.state.real_seen == ledger.state.real_seen
        was_covered = not (was_alone or outages.has_stalled(ledger, _COVERED_SECONDS))
        if self.lost_database and not was_covered:
            outages.recover(ledger, f"the database was unavailable ({self.lost_database})")
        elif outages.has_stalled(ledger, self._stall_seconds):
            outages.recover(ledger, "the process or its database stood still, or the clock jumped")
        else:
            planner.create_since(ledger, ledger.state.market_seen)
        if ledger.state.is_missed:
            outages.end(ledger)
        ledger.run_due_steps()

    def _close(self, ledger: Ledger) -> Pulse:
        seen = ledger.state
        if self.is_listening:
            # Read again, so that the instant of an input that has just come is over.
            began, real_began = ledger.now, ledger.real_now
            ledger.read_clock()
            if (ledger.real_now - real_began).total_seconds() > self._stall_seconds:
                ledger.now, ledger.real_now = began, real_began  # The next one sees the stall.
            planner.create_since(ledger, seen.market_seen)
            ledger.run_due_steps()
            service_state.touch(ledger.db, ledger.now, ledger.real_now)
            seen = replace(seen, market_seen=ledger.now, real_seen=ledger.real_now)
        records = history.after(ledger.work, self._cursor)
        if records or ledger.wakes_senders:
            self.database.announce(ledger.db)
        handovers = self.hand_over(ledger)
        next_wake, real_now = sessions.first_wake(ledger.work), clock.now(ledger.db)
        return Pulse(
            records,
            ledger.wakes_senders,
            handovers,
            seen,
            skew=real_now - datetime.now(UTC),
            next_wake=next_wake,
            lateness=ledger.lateness,
            faults=ledger.faults,
        )

    def _publish(self, pulse: Pulse) -> None:
        if pulse.records:
            self._cursor = pulse.records[-1].id
        self._pulse = pulse
        self.on_commit(pulse)
