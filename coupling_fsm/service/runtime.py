"""The service on an event loop: one thread that writes, a scheduler, and the senders."""

import asyncio
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime
from typing import TypeVar

from coupling_fsm.config.settings import Settings
from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.notify.relay import Relay
from coupling_fsm.notify.webhook import WebhookTarget
from coupling_fsm.service.core import Pulse, Service
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.overview import Reader
from coupling_fsm.service.sender import Sender, Transport
from coupling_fsm.service.startup import Drill
from coupling_fsm.service.state_log import StateLog
from coupling_fsm.store import outbox, sessions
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
        self._senders = [
            Sender(lane, transport, service.database, self.write, log)
            for lane, transport in _lanes(service.config.settings)
        ]
        self.news = asyncio.Event()
        """Set when anything has changed, and then replaced."""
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
            # If any loop dies, the group ends the service: one that half runs would be trusted.
            async with asyncio.TaskGroup() as loops:
                scheduler = loops.create_task(self._keep_deadlines())
                for sender in self._senders:
                    loops.create_task(sender.run())
                yield
                scheduler.cancel()
                for sender in self._senders:
                    sender.stop()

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

        done = await asyncio.to_thread(unless_behind)
        return done[0] if done else await self.write(lambda ledger: work(Reader.within(ledger)))

    async def stop_listening(self) -> None:
        """Mark where the outage begins. No deadline passes from here on."""
        await self._tick()
        self.service.is_listening = False

    @property
    def presence(self) -> Presence:
        assert self._presence, "the first pulse comes before anything else runs"
        return self._presence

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
        return _DRILL_HEARTBEAT_SECONDS if self.presence.is_drill else HEARTBEAT_SECONDS

    def _on_commit(self, pulse: Pulse) -> None:
        self._presence = pulse.presence
        if pulse.has_news:
            for sender in self._senders:
                sender.wake()
            self.news.set()
            self.news = asyncio.Event()
        for record in pulse.records:
            self.log.record(record)
        if self._timer:
            self._timer.cancel()
        if pulse.seconds_to_deadline < 2 * HEARTBEAT_SECONDS:
            delay = max(pulse.seconds_to_deadline, 0) + _TIMER_RESOLUTION_SECONDS
            self._timer = asyncio.get_running_loop().call_later(delay, self._deadline.set)


def _lanes(settings: Settings) -> list[tuple[outbox.Lane, Transport]]:
    """An address that a relay has put off may make it hang, so it gets a connection apart."""
    mail, size = (outbox.MARKET, outbox.DESK), settings.smtp.max_recipients
    lanes: list[tuple[outbox.Lane, Transport]] = [
        (outbox.Lane(mail, (is_deferred,), size), Relay(settings.smtp))
        for is_deferred in (False, True)
    ]
    if settings.on_call:
        lanes.append(
            (outbox.Lane((outbox.ON_CALL,), (False, True), 1), WebhookTarget(settings.on_call))
        )
    return lanes
