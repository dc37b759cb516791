"""Draining one lane of the outbox. A result is recorded only after the other side has given it."""

import asyncio
import time
from collections import deque
from collections.abc import AsyncIterator, Awaitable, Callable, Collection
from contextlib import asynccontextmanager, suppress
from datetime import datetime
from functools import partial

import sqlalchemy as sa

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.notify.transport import Transport, Unreachable
from coupling_fsm.service import receipts
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.right_of_way import RightOfWay
from coupling_fsm.service.state_log import StateLog
from coupling_fsm.store import clock, leases, outbox
from coupling_fsm.store.database import Database

Write = Callable[[Callable[[Ledger], outbox.Batch | None]], Awaitable[outbox.Batch | None]]

_LEASE_SECONDS = leases.LENGTH.total_seconds()
_RETRY_SECONDS = 0.2
_SHORTEST_SLEEP_SECONDS, _LONGEST_SLEEP_SECONDS = 0.02, 5.0


class Sender:
    def __init__(
        self,
        lane: outbox.Lane,
        transport: Transport,
        database: Database,
        write: Write,
        log: StateLog,
        right_of_way: RightOfWay,
    ) -> None:
        self._right_of_way = right_of_way
        self._lane = lane
        self._transport = transport
        self._database = database
        self._write = write
        self._log = log
        self._woken = asyncio.Event()
        self._stopping = False
        self._nap: object | None = None
        """Stands for the present spell of having nothing to do."""
        self._claimed: deque[tuple[outbox.Batch, float]] = deque()

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        """After the send in hand."""
        self._stopping = True
        self.wake()

    def serves(self, channels: Collection[str]) -> bool:
        """Whether new mail on these channels may be its to send."""
        return not all(self._lane.deferred) and any(
            each in channels for each in self._lane.channels
        )

    def offer(self, ledger: Ledger) -> Callable[[], None]:
        """Claim in the writer's own transaction, to save one. Call the result after its commit."""
        nap, asked_at = self._nap, time.monotonic()
        batch = self._take(ledger.db, ledger.real_now) if nap else None

        def hand_over() -> None:
            # With no leases, a sender that has woken meanwhile may have claimed it already.
            if batch and (self._nap is nap or self._database.is_shared):
                self._claimed.append((batch, asked_at))
                self._nap = None
                self._right_of_way.take(self)
            self.wake()

        return hand_over

    async def run(self) -> None:
        while not self._stopping:
            self._woken.clear()
            if self._claimed:
                batch, since = self._claimed.popleft()
                async with self._holding(batch, since) as is_ours:
                    receipt = await self._send(batch, is_ours)
                    self._right_of_way.give_up(self)
                    await self._record(receipt)
            else:
                await self._look_for_work()
        await self._transport.disconnect()

    async def _look_for_work(self) -> None:
        asked_at = time.monotonic()
        try:
            batch, idle_seconds = await asyncio.to_thread(self._claim)
        except DatabaseUnavailable:
            await self._wait_for_the_database()
            return
        if batch:
            self._claimed.append((batch, asked_at))
            return
        await self._transport.disconnect()
        self._nap = object()
        with suppress(TimeoutError):
            async with asyncio.timeout(idle_seconds):
                await self._woken.wait()
        self._nap = None

    def _claim(self) -> tuple[outbox.Batch | None, float]:
        """The next batch, or else how long there is nothing to do."""
        with self._database.leasing() as db:
            now = clock.now(db)
            if batch := self._take(db, now):
                return batch, 0
            due_at = outbox.next_due(db, self._lane)
        seconds = (due_at - now).total_seconds() if due_at else _LONGEST_SLEEP_SECONDS
        return None, max(_SHORTEST_SLEEP_SECONDS, min(seconds, _LONGEST_SLEEP_SECONDS))

    def _take(self, db: sa.Connection, now: datetime) -> outbox.Batch | None:
        batch = outbox.next_batch(db, self._lane, now)
        if batch and self._database.is_shared:
            leases.take(db, batch, now)
        return batch

    @asynccontextmanager
    async def _holding(
        self, batch: outbox.Batch, since: float
    ) -> AsyncIterator[Callable[[], bool]]:
        """Keep the batch's lease, and tell whether it still holds. After a freeze it does not."""
        if not self._database.is_shared:
            yield lambda: True
            return

        def renew() -> bool:
            with self._database.leasing() as db:
                return leases.renew(db, batch)

        async def keep() -> None:
            nonlocal since
            while True:
                await asyncio.sleep(_LEASE_SECONDS / 6)
                asked_at = time.monotonic()
                with suppress(DatabaseUnavailable):
                    since = asked_at if await asyncio.to_thread(renew) else since

        keeping = asyncio.create_task(keep())
        try:
            yield lambda: time.monotonic() - since < _LEASE_SECONDS * 2 / 3
        finally:
            keeping.cancel()

    async def _send(
        self, batch: outbox.Batch, is_ours: Callable[[], bool]
    ) -> Callable[[Ledger], None]:
        if not is_ours():
            return partial(receipts.record_replies, batch, {})
        try:
            replies = await self._transport.send(batch.content, list(batch.attempts), is_ours)
        except Unreachable as error:
            self._log.unreachable(batch, str(error))
            return partial(receipts.record_failure, batch, str(error))
        self._log.delivery(batch, replies)
        return partial(receipts.record_replies, batch, replies)

    async def _record(self, receipt: Callable[[Ledger], None]) -> None:
        """Trying to record again is what keeps us from sending again."""

        def record_and_claim(ledger: Ledger) -> outbox.Batch | None:
            receipt(ledger)
            # Only the claim in hand is renewed, so with two waiting each would outlive the other.
            wants_more = not (self._stopping or self._claimed)
            return self._take(ledger.db, ledger.real_now) if wants_more else None

        while True:
            asked_at = time.monotonic()
            try:
                if batch := await self._write(record_and_claim):
                    self._claimed.append((batch, asked_at))
                return
            except DatabaseUnavailable:
                if self._stopping:
                    return
                await asyncio.sleep(_RETRY_SECONDS)

    async def _wait_for_the_database(self) -> None:
        def probe() -> None:
            with self._database.reading() as db:
                outbox.next_due(db, self._lane)

        while not self._stopping:
            await asyncio.sleep(_RETRY_SECONDS)
            with suppress(DatabaseUnavailable):
                await asyncio.to_thread(probe)
                break
        if self._database.is_shared:
            # Leases ran out meanwhile. Let their holders record what they sent before we take any.
            await asyncio.sleep(_LEASE_SECONDS / 2)
