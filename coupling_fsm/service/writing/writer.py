"""Opens and commits transactions, one at a time.

A running node's transaction first accounts for any outage and runs the steps that are due. Then it
does its own work, runs the steps that this has freed, and notes that the service is still there.
"""

import asyncio
import math
from collections.abc import AsyncIterator, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractAsyncContextManager, asynccontextmanager, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Protocol, TypeVar

import sqlalchemy as sa

from coupling_fsm.config.settings import Settings
from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.clock import Clock, read_clock
from coupling_fsm.service.writing.in_flight import Arrival
from coupling_fsm.service.writing.sessions import create_new_sessions, run_due_steps, set_aside
from coupling_fsm.service.writing.status import CommitResult, NodeStatus, SessionFault
from coupling_fsm.service.writing.transaction import Parts, Transaction
from coupling_fsm.store import sessions
from coupling_fsm.store.database import Database
from coupling_fsm.store.service import service_state
from coupling_fsm.store.sessions import history
from coupling_fsm.threads import in_thread
from coupling_fsm.timing import Timing

T = TypeVar("T")


class Opening(Protocol):
    """How a transaction begins. A running node's way is the `Writer`'s own."""

    def clock(self, db: sa.Connection) -> Clock: ...

    def catch_up(self, transaction: Transaction) -> None:
        """Account for the time since the last transaction."""


@dataclass(eq=False)
class Writer:
    """Opens every transaction that changes sessions, a node's or a command's. Its methods block."""

    database: Database
    settings: Settings
    parts: Parts
    status: NodeStatus
    on_commit: Callable[[CommitResult], None] = lambda _: None
    _last_record = 0

    def start(self, opening: Opening) -> None:
        """Commit the transaction that starts the node, and listen from then on."""
        with self.transaction(opening):
            self.status.is_listening = True

    def run_due_steps(self) -> None:
        with self.transaction():
            pass

    def write(self, work: Callable[[Transaction], T], arrival: Arrival | None = None) -> T:
        """Commit some work. With an arrival it is an input, and counts from when that came."""
        if self.status.is_listening and self.status.is_deadline_due():
            self.run_due_steps()  # Apart, so that their mail does not wait for this work.
        try:
            with self.transaction() as transaction:
                result = work(transaction)
                if arrival:
                    transaction.clock.settle(arrival)
                return result
        except SessionFault as fault:
            # The input is lost, so its session must not act on the silence that follows.
            with self.transaction() as transaction:
                set_aside(transaction, fault, transaction.now)
            raise

    def dry_run(self, work: Callable[[Transaction], T]) -> T:
        """Do the work, and take it back."""
        with self.transaction() as transaction, closing(transaction.db.begin_nested()):
            return work(transaction)

    @contextmanager
    def transaction(self, opening: Opening | None = None) -> Iterator[Transaction]:
        try:
            with self.database.writing() as db:
                last_record = history.last_id(db)
                if opening:
                    self._last_record = last_record
                clock = (opening or self).clock(db)
                transaction = Transaction(db, clock, self.settings, self.parts)
                # If another process has written since our last commit, it may have queued mail.
                transaction.has_changed_outbox = last_record != self._last_record
                (opening or self).catch_up(transaction)
                yield transaction
                result = self._finish(transaction)
        except DatabaseUnavailable as error:
            self.status.lost_database = str(error)
            raise
        self.status.in_flight.remove(clock.settled)
        self._publish(result)

    def clock(self, db: sa.Connection) -> Clock:
        state, status = service_state.read(db), self.status
        assert state, "the start has written it"
        reading = read_clock(db, state, last.reading if (last := status.last_commit) else None)
        return Clock(state, reading, status.in_flight, status.node)

    def catch_up(self, transaction: Transaction) -> None:
        if self.status.is_listening:
            outages.account_for_gaps(transaction, self.status)
            transaction.approach_next_deadline()
            create_new_sessions(transaction)
            self.parts.before_steps(transaction)
            run_due_steps(transaction)
        transaction.approach_next_deadline()

    def _finish(self, transaction: Transaction) -> CommitResult:
        clock, db = transaction.clock, transaction.db
        if self.status.is_listening:
            clock.read_again()
            create_new_sessions(transaction)
            run_due_steps(transaction)
            self._show_presence(transaction)
        for check in self.parts.before_commit:
            check(transaction)
        records = history.after(db, self._last_record)
        if records or transaction.has_changed_outbox:
            self.database.announce(db)
        wake, state = sessions.next_wake(db), transaction.state
        # If we have read all before it, it waits for another node, or for a slow request.
        is_held_up = wake and clock.now <= wake < state.market_time(clock.read_until)
        return CommitResult(
            state,
            clock.reading,
            None if is_held_up else wake,
            records,
            transaction.has_changed_outbox,
            transaction.lateness,
            transaction.faults,
        )

    def _show_presence(self, transaction: Transaction) -> None:
        clock, state, node = transaction.clock, transaction.state, self.status.node
        arriving = {**state.arriving_since, node: clock.arriving_since}
        transaction.change_state(
            market_seen=clock.now,
            real_seen=clock.real_now,
            is_missed=transaction.is_in_outage,
            read_until={**state.read_until, node: clock.read_until.timestamp()},
            arriving_since={each: at for each, at in arriving.items() if at < math.inf},
            clock_offset=clock.reading.offset,
        )
        service_state.save_changing(transaction.db, transaction.state)

    def _publish(self, result: CommitResult) -> None:
        if result.records:
            self._last_record = result.records[-1].id
        self.status.note_commit(result)
        self.on_commit(result)


class WriterThread:
    """The writer on a thread of its own, for the event loop to await."""

    def __init__(self, writer: Writer, timing: Timing) -> None:
        self.executor = ThreadPoolExecutor(1, "writer")
        self._writer = writer
        self._timing = timing

    async def run_due_steps(self) -> None:
        await self._run(self._writer.run_due_steps)

    async def write(self, work: Callable[[Transaction], T], arrival: Arrival | None = None) -> T:
        return await self._run(partial(self._writer.write, work, arrival))

    async def dry_run(self, work: Callable[[Transaction], T]) -> T:
        return await self._run(partial(self._writer.dry_run, work))

    def promptly(self) -> AbstractAsyncContextManager[None]:
        """Stop waiting for an input to be stored once its sender had better try again."""
        return _answered_within(self._timing.input_limit)

    async def _run(self, call: Callable[[], T]) -> T:
        async with _answered_within(self._timing.writer_limit):
            return await in_thread(call, on=self.executor)


@asynccontextmanager
async def _answered_within(seconds: float) -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(seconds) as limit:
            yield
    except TimeoutError:
        if not limit.expired():  # The work itself has raised it.
            raise
        raise DatabaseUnavailable("it does not answer") from None
