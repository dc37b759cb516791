"""The service on an event loop: one thread that writes, a scheduler, and the senders."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager
from datetime import UTC, datetime
from typing import TypeVar

from coupling_fsm.config.settings import Settings
from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.notify.relay import Relays
from coupling_fsm.notify.transport import Transport
from coupling_fsm.notify.webhook import WebhookTarget
from coupling_fsm.service import participant_list
from coupling_fsm.service.arrivals import Arrival
from coupling_fsm.service.core import Pulse, Service
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.mailroom import webhook_channels
from coupling_fsm.service.metrics import Metrics
from coupling_fsm.service.overview import Snapshot
from coupling_fsm.service.right_of_way import RightOfWay
from coupling_fsm.service.scheduler import Scheduler
from coupling_fsm.service.sender import Sender
from coupling_fsm.service.startup import Drill
from coupling_fsm.service.state_log import StateLog
from coupling_fsm.service.watchdog import Watchdog
from coupling_fsm.store import outbox, sessions
from coupling_fsm.store.service_state import ServiceState

T = TypeVar("T")

_UPON_US_SECONDS = 0.1
_LOOK_SECONDS = 0.01
_LONGEST_WAIT_SECONDS = 10


class Stopping(Exception):
    """The node takes no more inputs."""


class Runtime:
    def __init__(self, service: Service, log: StateLog) -> None:
        self.service = service
        self.log = log
        self.metrics = Metrics()
        self.watchdog = Watchdog(service, log, self.market_now)
        self.news = asyncio.Event()
        """Set when anything has changed, and then replaced."""
        self.right_of_way = RightOfWay()
        self._writer = ThreadPoolExecutor(1, "writer")
        self._senders = [
            Sender(lane, transport, service.database, self.write, log, self.right_of_way)
            for lane, transport in _lanes(service.config.settings)
        ]
        self._scheduler = Scheduler(service, self._in_writer)
        log.market_now = self.market_now

    @asynccontextmanager
    async def running(self, drill: Drill | None) -> AsyncIterator[None]:
        loop = asyncio.get_running_loop()

        def pass_on(pulse: Pulse) -> None:
            loop.call_soon_threadsafe(self._on_commit, pulse)

        def hear_of_news() -> None:
            loop.call_soon_threadsafe(self._on_news_from_elsewhere)

        self.service.on_commit, self.service.hand_over = pass_on, self._hand_over
        with self._writer:
            await loop.run_in_executor(self._writer, self.service.start, drill)
            with self.service.database.attached(hear_of_news):
                # If any loop dies, the group ends the service: one that half runs would be trusted.
                async with asyncio.TaskGroup() as loops:
                    endless = [loops.create_task(each) for each in self._endless_loops()]
                    for sender in self._senders:
                        loops.create_task(sender.run())
                    yield
                    for task in endless:
                        task.cancel()
                    for sender in self._senders:
                        sender.stop()

    @contextmanager
    def receiving(self) -> Iterator[Arrival]:
        """An input has come. No deadline passes before it is written, or this block is left."""
        if not self.service.is_listening:
            raise Stopping  # It would run steps on the silence of a port that is closed.
        arrival = self.service.arrivals.add()
        try:
            yield arrival
        finally:
            self.service.arrivals.remove([arrival])
            if self._scheduler.is_overdue:
                self._scheduler.set_timer()

    async def receive(self, work: Callable[[Ledger], T]) -> T:
        """Write an input that has just come."""
        with self.receiving() as arrival:
            return await self.write(work, arrival)

    async def write(self, work: Callable[[Ledger], T], arrival: Arrival | None = None) -> T:
        """Run `work` in a transaction. It has committed when this returns."""
        return await self._in_writer(lambda: self.service.write(work, arrival))

    async def rehearse(self, work: Callable[[Ledger], T]) -> T:
        return await self._in_writer(lambda: self.service.rehearse(work))

    async def read(self, work: Callable[[Snapshot], T]) -> T:
        """Run `work` on a snapshot in which every step that is due has run."""
        database = self.service.database

        def unless_behind() -> tuple[T] | None:
            with database.reading() as db:
                snapshot, wakes_at = Snapshot.of(db, database), sessions.next_wake(db)
                return None if wakes_at and wakes_at < snapshot.now else (work(snapshot),)

        if done := await self._in_thread(None, unless_behind):
            return done[0]
        while self._scheduler.waits_for_input:  # noqa: ASYNC110 - the wait may also just run out
            await asyncio.sleep(_LOOK_SECONDS)
        return await self.write(lambda ledger: work(Snapshot.within(ledger)))

    async def give_way(self) -> None:
        """For work that can wait: until a deadline that is upon us and its mail are through."""
        if 0 < (seconds := self._scheduler.seconds_to_deadline) < _UPON_US_SECONDS:
            await asyncio.sleep(seconds + _UPON_US_SECONDS)
        await self.right_of_way.wait()

    async def stop_listening(self) -> None:
        """Mark where the outage begins. No deadline passes here from now on."""
        await self._scheduler.tick()
        self.service.is_listening = False

    @property
    def state(self) -> ServiceState:
        assert self._scheduler.pulse, "the first pulse comes before anything else runs"
        return self._scheduler.pulse.state

    def market_now(self) -> datetime:
        ours, pulse = datetime.now(UTC), self._scheduler.pulse
        return pulse.state.market_time(ours + pulse.skew) if pulse else ours

    def _endless_loops(self) -> list[Coroutine[None, None, None]]:
        loops = [
            self._scheduler.run(is_drill=self.state.is_drill),
            self.watchdog.keep_watch(self.state),
            participant_list.follow(self.service.config, self.write, self.log),
        ]
        # A drill's heartbeat would hide the silence of the live service.
        if (heartbeat := self.service.config.settings.heartbeat) and not self.state.is_drill:
            loops.append(
                self.watchdog.beat(heartbeat.url.get_secret_value(), heartbeat.every_seconds)
            )
        return loops

    async def _in_writer(self, work: Callable[[], T]) -> T:
        return await self._in_thread(self._writer, work)

    async def _in_thread(self, threads: ThreadPoolExecutor | None, work: Callable[[], T]) -> T:
        running = asyncio.get_running_loop().run_in_executor(threads, work)
        try:
            return await asyncio.wait_for(running, _LONGEST_WAIT_SECONDS)
        except TimeoutError:
            raise DatabaseUnavailable("it does not answer") from None

    def _hand_over(self, ledger: Ledger) -> list[Callable[[], None]]:
        return [sender.offer(ledger) for sender in self._senders if sender.serves(ledger.channels)]

    def _on_commit(self, pulse: Pulse) -> None:
        self._scheduler.note_commit(pulse)
        for handover in pulse.handovers:
            handover()
        if self._scheduler.is_overdue:  # The inputs that it waits for go before answers and pages.
            self.right_of_way.take(self)
        else:
            self.right_of_way.give_up(self)
        for sender in self._senders if pulse.wakes_senders else ():
            sender.wake()
        self.watchdog.note_commit()
        if pulse.records or pulse.wakes_senders:
            self._spread_news()
        for record in pulse.records:
            self.log.record(record)
        for fault in pulse.faults:
            self.log.fault(f"{fault.stream} has raised an error.", fault)
        for seconds in pulse.lateness:
            self.metrics.deadline_lateness.observe(seconds)

    def _on_news_from_elsewhere(self) -> None:
        self._scheduler.wake()
        self._spread_news()
        for sender in self._senders:
            sender.wake()

    def _spread_news(self) -> None:
        self.news.set()
        self.news = asyncio.Event()


def _lanes(settings: Settings) -> list[tuple[outbox.Lane, Transport]]:
    """An address that a relay has put off may make it hang, so it gets a connection apart."""
    size = settings.smtp.max_recipients
    lanes: list[tuple[outbox.Lane, Transport]] = [
        (outbox.Lane(outbox.MAIL, (is_deferred,), size), Relays(settings.smtp))
        for is_deferred in (False, True)
    ]
    return lanes + [
        (outbox.Lane((channel,), (False, True), 1), WebhookTarget(receiver))
        for channel, receiver in webhook_channels(settings).items()
    ]
