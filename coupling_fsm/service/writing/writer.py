"""Opens and commits a node's transactions, one at a time.

Every transaction first accounts for any outage and runs the steps that are due. Then it does its
own work, runs the steps that this has freed, and notes that the service is still there.
"""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import sqlalchemy as sa

from coupling_fsm.config.settings import Settings
from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.clock import STALL_SECONDS, Clock
from coupling_fsm.service.writing.faults import SessionFault
from coupling_fsm.service.writing.in_flight import Arrival
from coupling_fsm.service.writing.isolation import run_due_steps, set_aside
from coupling_fsm.service.writing.sessions import create_new_sessions
from coupling_fsm.service.writing.status import CommitResult, NodeStatus
from coupling_fsm.service.writing.transaction import Handler, Transaction
from coupling_fsm.store import history, real_time, service_state, sessions
from coupling_fsm.store.database import Database
from coupling_fsm.store.unit_of_work import UnitOfWork

T = TypeVar("T")

_COVERED_SECONDS = 1
_LONGEST_WAIT_SECONDS = 10


class Writer:
    """The only part of a running node that changes sessions. Its methods block."""

    def __init__(
        self,
        database: Database,
        settings: Settings,
        handlers: Sequence[Handler],
        status: NodeStatus,
        on_commit: Callable[[CommitResult], None],
    ) -> None:
        self._database = database
        self._settings = settings
        self._handlers = handlers
        self._status = status
        self._on_commit = on_commit
        self._last_record = 0

    def start(self, first_transaction: Callable[[sa.Connection], Transaction]) -> None:
        """Commit the transaction that starts the node, and listen from then on."""
        with self._database.writing() as db:
            self._last_record = history.last_id(UnitOfWork(db))
            transaction = first_transaction(db)
            self._status.is_listening = True
            result = self._finish(transaction)
        self._publish(result)

    def run_due_steps(self) -> None:
        with self.transaction():
            pass

    def write(self, work: Callable[[Transaction], T], arrival: Arrival | None = None) -> T:
        """Commit some work. With an arrival it is an input, and counts from when that came."""
        if self._status.is_listening and self._status.is_deadline_due():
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
        with self.transaction() as transaction, transaction.work.savepoint(is_kept=False):
            return work(transaction)

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        try:
            with self._database.writing() as db:
                state = service_state.read(db)
                assert state, "the start has written it"
                clock = Clock(db, state, real_time.now(db), self._status.in_flight)
                transaction = Transaction(db, clock, self._settings, self._handlers)
                # If another process has written since our last commit, it may have queued mail.
                if history.last_id(transaction.work) != self._last_record:
                    transaction.has_changed_outbox = True
                if self._status.is_listening:
                    self._catch_up(transaction)
                yield transaction
                result = self._finish(transaction)
        except DatabaseUnavailable as error:
            self._status.lost_database = str(error)
            raise
        self._status.in_flight.remove(clock.settled)
        self._publish(result)

    def _catch_up(self, transaction: Transaction) -> None:
        state, lost = transaction.state, self._status.lost_database
        unseen = state.seconds_unseen(transaction.clock.real_now)
        # What only this node has missed is no outage, if another has been writing all along.
        was_covered = state.real_seen != self._status.state.real_seen and unseen <= _COVERED_SECONDS
        if lost and not was_covered:
            outages.recover(transaction, f"the database was unavailable ({lost})")
        elif unseen > STALL_SECONDS:
            cause = "the process or its database stood still, or the clock jumped"
            outages.recover(transaction, cause)
        else:
            create_new_sessions(transaction)
        if state.is_missed:
            outages.end(transaction)
        run_due_steps(transaction)

    def _finish(self, transaction: Transaction) -> CommitResult:
        state, clock, work = transaction.state, transaction.clock, transaction.work
        if self._status.is_listening:
            clock.read_again()
            create_new_sessions(transaction)
            run_due_steps(transaction)
            service_state.touch(work.unflushed, clock.now, clock.real_now)
            state = replace(state, market_seen=clock.now, real_seen=clock.real_now)
        db = work.flushed()
        records = history.after(work, self._last_record)
        if records or transaction.has_changed_outbox:
            self._database.announce(db)
        return CommitResult(
            state,
            sessions.first_wake(work),
            clock.skew,
            records,
            transaction.has_changed_outbox,
            transaction.lateness,
            transaction.faults,
        )

    def _publish(self, result: CommitResult) -> None:
        if result.records:
            self._last_record = result.records[-1].id
        self._status.note_commit(result)
        self._on_commit(result)


class WriterThread:
    """The writer on a thread of its own, for the event loop to await."""

    def __init__(self, writer: Writer) -> None:
        self.executor = ThreadPoolExecutor(1, "writer")
        self._writer = writer

    async def run_due_steps(self) -> None:
        await in_thread(self.executor, self._writer.run_due_steps)

    async def write(self, work: Callable[[Transaction], T], arrival: Arrival | None = None) -> T:
        return await in_thread(self.executor, lambda: self._writer.write(work, arrival))

    async def dry_run(self, work: Callable[[Transaction], T]) -> T:
        return await in_thread(self.executor, lambda: self._writer.dry_run(work))


async def in_thread(executor: Executor | None, work: Callable[[], T]) -> T:
    """Await blocking work on the database, but not for ever."""
    running = asyncio.get_running_loop().run_in_executor(executor, work)
    try:
        return await asyncio.wait_for(running, _LONGEST_WAIT_SECONDS)
    except TimeoutError:
        raise DatabaseUnavailable("it does not answer") from None
