"""The service on an event loop: one thread that writes, a scheduler, and a mailer."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from typing import TypeVar

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.core import Pulse, Service
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.mailer import Mailer
from coupling_fsm.service.overview import Reader
from coupling_fsm.service.startup import Drill
from coupling_fsm.service.state_log import StateLog
from coupling_fsm.store import sessions
from coupling_fsm.store.presence import Presence

T = TypeVar("T")

HEARTBEAT_SECONDS = 0.5
_DRILL_HEARTBEAT_SECONDS = 0.05  # Or a crash would lose minutes of a fast clock.
_TIMER_RESOLUTION_SECONDS = 0.001


class Runtime:
    def __init__(self, service: Service, log: StateLog) -> None:
        self.service = service
        self.log = log
        self._writer = ThreadPoolExecutor(1, "writer")
        self._mailer = Mailer(service.config.settings.smtp, service.database, self.write, log)
        self._deadline = asyncio.Event()
        self._timer: asyncio.TimerHandle | None = None
        self._presence: Presence | None = None
        log.market_now = self.market_now

    @asynccontextmanager
    async def running(self, drill: Drill | None) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()

        def hand_over(pulse: Pulse) -> None:
            loop.call_soon_threadsafe(self._on_commit, pulse)

        self.service.on_commit = hand_over
        with self._writer:
            await loop.run_in_executor(self._writer, self.service.start, drill)
            # If either loop dies, the group ends the service: one that half runs would be trusted.
            async with asyncio.TaskGroup() as loops:
                scheduler = loops.create_task(self._keep_deadlines())
                loops.create_task(self._mailer.run())
                yield
                scheduler.cancel()
                self._mailer.stop()

    async def write(self, work: Callable[[Ledger], T]) -> T:
        """Run `work` in a transaction. It has committed when this returns."""

        def transact() -> T:
            with self.service.transaction() as ledger:
                return work(ledger)

        return await asyncio.get_running_loop().run_in_executor(self._writer, transact)

    async def read(self, work: Callable[[Reader], T]) -> T:
        """Run `work` on a snapshot in which every step that is due has run."""
        database = self.service.database

        def unless_behind() -> tuple[T] | None:
            with database.reading() as db:
                reader, wakes_at = Reader.of(db, database), sessions.next_wake(db)
                return None if wakes_at and wakes_at < reader.now else (work(reader),)

        def after_catching_up(ledger: Ledger) -> T:
            if self.service.is_listening:
                ledger.run_due_steps()
            return work(Reader(ledger.db, ledger.presence, ledger.rulebook, True, ledger.now))

        done = await asyncio.to_thread(unless_behind)
        return done[0] if done else await self.write(after_catching_up)

    async def stop_listening(self) -> None:
        """Mark where the outage begins. No deadline passes from here on."""
        await self._tick()
        self.service.is_listening = False

    def market_now(self) -> datetime:
        real_now = datetime.now(UTC)
        return self._presence.market_time(real_now) if self._presence else real_now

    async def _keep_deadlines(self) -> None:
        while True:
            with suppress(TimeoutError):
                await asyncio.wait_for(self._deadline.wait(), self._heartbeat_seconds())
            self._deadline.clear()
            if self.service.is_listening:
                await self._tick()

    async def _tick(self) -> None:
        was_lost = self.service.lost_database
        try:
            await asyncio.get_running_loop().run_in_executor(self._writer, self.service.tick)
        except DatabaseUnavailable as error:
            if not was_lost:
                self.log.fault(f"The database is unavailable, so no deadline passes: {error}")
        else:
            if was_lost:
                self.log.say("The database is back.")

    def _heartbeat_seconds(self) -> float:
        assert self._presence, "the first pulse comes before the scheduler starts"
        return _DRILL_HEARTBEAT_SECONDS if self._presence.is_drill else HEARTBEAT_SECONDS

    def _on_commit(self, pulse: Pulse) -> None:
        self._presence = pulse.presence
        if pulse.records:
            self._mailer.wake()
        for record in pulse.records:
            self.log.record(record)
        if self._timer:
            self._timer.cancel()
        if pulse.seconds_to_deadline < 2 * HEARTBEAT_SECONDS:
            delay = max(pulse.seconds_to_deadline, 0) + _TIMER_RESOLUTION_SECONDS
            self._timer = asyncio.get_running_loop().call_later(delay, self._deadline.set)
