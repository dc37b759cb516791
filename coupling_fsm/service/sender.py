"""Draining one lane of the outbox. A result is recorded only after the other side has given it."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Protocol

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.notify.relay import Reply, Unreachable
from coupling_fsm.service import receipts
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.state_log import StateLog
from coupling_fsm.store import outbox
from coupling_fsm.store.database import Database

Write = Callable[[Callable[[Ledger], None]], Awaitable[None]]


class Transport(Protocol):
    async def send(self, content: bytes, recipients: Sequence[str]) -> dict[str, Reply]:
        """A recipient with no reply was not tried."""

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
            try:
                batch, due_at = await asyncio.to_thread(self._look)
            except DatabaseUnavailable:
                batch, due_at = None, datetime.now(UTC) + receipts.FIRST_RETRY
            if batch:
                await self._send(batch)
            else:
                await self._transport.hang_up()
                await self._sleep_until(due_at)
        await self._transport.hang_up()

    def _look(self) -> tuple[outbox.Batch | None, datetime | None]:
        with self._database.reading() as db:
            batch = outbox.next_batch(db, self._lane, datetime.now(UTC))
            return batch, None if batch else outbox.next_due(db, self._lane)

    async def _sleep_until(self, due_at: datetime | None) -> None:
        seconds = (due_at - datetime.now(UTC)).total_seconds() if due_at else None
        with suppress(TimeoutError):
            await asyncio.wait_for(self._woken.wait(), seconds)

    async def _send(self, batch: outbox.Batch) -> None:
        try:
            replies = await self._transport.send(batch.content, list(batch.attempts))
            record = partial(receipts.record_replies, batch, replies)
            self._log.delivery(batch, replies)
        except Unreachable as error:
            record = partial(receipts.record_failure, batch, str(error))
            self._log.unreachable(batch, str(error))
        # Trying to record again is what keeps us from sending again.
        while True:
            try:
                return await self._write(record)
            except DatabaseUnavailable:
                if self._stopping:
                    return None
                await asyncio.sleep(receipts.FIRST_RETRY.total_seconds())
