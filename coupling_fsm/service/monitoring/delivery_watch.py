"""Has the channels look after their connections, and keeps the alerts about delivery true."""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.delivery.channels import Channel
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.service.monitoring import delivery_alerts
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.status import NodeStatus
from coupling_fsm.service.writing.writer import WriterThread
from coupling_fsm.store import sessions
from coupling_fsm.store.database import Database
from coupling_fsm.threads import in_thread

_REST_PER_SECOND_OF_WORK = 5


class DeliveryWatch:
    """It reads apart from the writer, since a long call list must delay no deadline."""

    def __init__(
        self,
        channels: Sequence[Channel[Any]],
        participants: Participants,
        database: Database,
        writer: WriterThread,
        status: NodeStatus,
    ) -> None:
        self._channels = channels
        self._participants = participants
        self._database = database
        self._writer = writer
        self._status = status
        self._interval = status.timing.delivery_interval
        self._is_under_watch = False

    async def run(self) -> None:
        async with asyncio.TaskGroup() as loops:
            for channel in self._channels:
                loops.create_task(self._maintain(channel))
            while True:
                began = time.monotonic()
                with suppress(DatabaseUnavailable):
                    if not self._status.trouble and (changes := await in_thread(self._look)):
                        await self._writer.write(changes.apply)
                rest = (time.monotonic() - began) * _REST_PER_SECOND_OF_WORK
                await asyncio.sleep(max(self._interval, min(rest, 10 * self._interval)))

    def _look(self) -> delivery_alerts.Changes | None:
        with self._database.reading() as db:
            snapshot = Snapshot.of(db, self._database)
            self._is_under_watch = any(
                snapshot.rulebooks.timetable(auction, day).watch_from <= snapshot.now
                for auction, day in sessions.days_without_outcome(db)
                if auction in snapshot.state.auctions
            )
            return delivery_alerts.changes(snapshot, self._participants.current, self._status)

    async def _maintain(self, channel: Channel[Any]) -> None:
        while True:
            await asyncio.sleep(self._interval)
            trouble = await channel.maintain(is_under_watch=self._is_under_watch)
            self._status.link_troubles[channel] = trouble
