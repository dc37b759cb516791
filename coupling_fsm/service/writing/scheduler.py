"""Starts a transaction just after each deadline, and a tick more than once a second."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.writing.in_flight import Sockets
from coupling_fsm.service.writing.status import CommitResult, NodeStatus
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.service.writing.writer import WriterThread

_TIMER_RESOLUTION_SECONDS = 0.001


class Signal:
    """An event that can happen many times.

    A task takes `next` before it looks for work and waits on it after, so it misses nothing.
    """

    def __init__(self) -> None:
        self.next = asyncio.Event()

    def notify(self) -> None:
        self.next.set()
        self.next = asyncio.Event()


class Signals:
    """A node's signals: for the scheduler, the senders, the open pages and the folders' readers."""

    def __init__(self) -> None:
        self.commit, self.outbox, self.news = Signal(), Signal(), Signal()
        self.deadline = Signal()

    def note_commit(self, result: CommitResult) -> None:
        if result.has_changed_outbox:
            self.outbox.notify()
        if result.has_changed_outbox or result.records:
            self.news.notify()
        self.commit.notify()


async def wait(event: asyncio.Event, at_most_seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(at_most_seconds):
            await event.wait()


@dataclass(eq=False)
class Scheduler:
    """The loop that keeps deadlines. Its ticks also prove that the service was listening."""

    writer: WriterThread
    status: NodeStatus
    sockets: Sockets
    signals: Signals
    on_tick: Callable[[Transaction], None]
    _next_tick = 0.0

    async def run(self) -> None:
        status = self.status
        while status.is_listening:
            try:
                if status.is_deadline_due():
                    self._put_off_the_tick()
                    await self.writer.run_due_steps()
                elif time.monotonic() >= self._next_tick:
                    self._put_off_the_tick()
                    await self.tick()
                elif status.seconds_to_deadline() < 0:
                    self.signals.deadline.notify()  # So that the folders are read now.
                    await self.sockets.catch_up()
                    if not status.is_deadline_due():  # An earlier input is being stored.
                        await self._sleep()
                else:
                    await self._sleep()
            except DatabaseUnavailable:  # The watchdog tells the desk.
                await asyncio.sleep(status.timing.tick_interval)

    async def tick(self) -> None:
        """Read what has come, and show that this node has."""
        await self.sockets.catch_up()
        await self.writer.write(self.on_tick)

    def tick_now(self) -> None:
        self._next_tick = 0
        self.signals.commit.notify()

    def _put_off_the_tick(self) -> None:
        timing, is_real_time = self.status.timing, self.status.state.speed == 1
        pause = timing.tick_interval if is_real_time else timing.drill_tick_interval
        self._next_tick = time.monotonic() + pause

    async def _sleep(self) -> None:
        """Until the next tick or deadline, or until a commit, which may have moved that."""
        seconds = min(self._next_tick - time.monotonic(), self.status.seconds_to_deadline())
        await wait(self.signals.commit.next, max(seconds, 0) + _TIMER_RESOLUTION_SECONDS)
