"""Draining one lane of the outbox. A result is recorded only after the other side has given it."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Protocol

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.notify.relay import Reply, Unreachable
from coupling_fsm.service import receipts
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.state_log import StateLog
from coupling_fsm.store import clock, leases, outbox
from coupling_fsm.store.database import Database

Write = Callable[[Callable[[Ledger], None]], Awaitable[None]]

_LEASE_SECONDS = leases.LENGTH.total_seconds()
_RETRY_SECONDS = 0.2
_SHORTEST_SLEEP_SECONDS, _LONGEST_SLEEP_SECONDS = 0.02, 5.0


class Transport(Protocol):
    async def send(
        self, content: bytes, recipients: Sequence[str], is_ours: Callable[[], bool] = ...
    ) -> dict[str, Reply]: ...

    async def hang_up(self) -> None: ...


class Sender:
    def __init__(
        self,
        lane: outbox.Lane,
        transport: Transport,
        database: Database,
        write: Write,
        log: StateLog,
    ) -> None:
        self._lane = lane
        self._transport = transport
        self._database = database
        self._write = write
        self._log = log
        self._woken = asyncio.Event()
        self._stopping = False

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        """After the send in hand."""
        self._stopping = True
        self.wake()

    async def run(self) -> None:
        while not self._stopping:
            self._woken.clear()
            asked_at = time.monotonic()
            try:
                batch, idle_seconds = await asyncio.to_thread(self._claim)
            except DatabaseUnavailable:
                await self._wait_for_the_database()
                continue
            if batch:
                async with self._holding(batch, asked_at) as is_ours:
                    await self._record(await self._send(batch, is_ours))
            else:
                await self._transport.hang_up()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._woken.wait(), idle_seconds)
        await self._transport.hang_up()

    def _claim(self) -> tuple[outbox.Batch | None, float]:
        """The next batch, or else how long there is nothing to do."""
        with self._database.leasing() as db:
            now = clock.now(db)
            if batch := outbox.next_batch(db, self._lane, now):
                if self._database.is_shared:
                    leases.take(db, batch)
                return batch, 0
            due_at = outbox.next_due(db, self._lane)
        seconds = (due_at - now).total_seconds() if due_at else _LONGEST_SLEEP_SECONDS
        return None, max(_SHORTEST_SLEEP_SECONDS, min(seconds, _LONGEST_SLEEP_SECONDS))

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
        try:
            replies = await self._transport.send(batch.content, list(batch.attempts), is_ours)
        except Unreachable as error:
            self._log.unreachable(batch, str(error))
            return partial(receipts.record_failure, batch, str(error))
        self._log.delivery(batch, replies)
        return partial(receipts.record_replies, batch, replies)

    async def _record(self, receipt: Callable[[Ledger], None]) -> None:
        """Trying to record again is what keeps us from sending again."""
        while True:
            try:
                return await self._write(receipt)
            except DatabaseUnavailable:
                if self._stopping:
                    return None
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
