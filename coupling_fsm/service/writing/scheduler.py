"""Starts a transaction just after each deadline, and a tick more than once a second."""

import asyncio
import time
from collections.abc import Callable

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.writing.in_flight import Sockets
from coupling_fsm.service.writing.signals import Signals, wait
from coupling_fsm.service.writing.status import NodeStatus
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.service.writing.writer import WriterThread

_TIMER_RESOLUTION_SECONDS = 0.001


class Scheduler:
    """The loop that keeps deadlines. Its ticks also prove that the service was listening."""

    def __init__(
        self,
        writer: WriterThread,
        status: NodeStatus,
        sockets: Sockets,
        signals: Signals,
        on_tick: Callable[[Transaction], None],
    ) -> None:
        self._writer = writer
        self._status = status
        self._sockets = sockets
        self._commits = signals.commit
        self._deadlines = signals.deadline
        self._on_tick = on_tick
        self._next_tick = 0.0

    async def run(self) -> None:
        status = self._status
        while status.is_listening:
            try:
                if status.is_deadline_due():
                    self._put_off_the_tick()
                    await self._writer.run_due_steps()
                elif time.monotonic() >= self._next_tick:
                    self._put_off_the_tick()
                    await self.tick()
                elif status.seconds_to_deadline() < 0:
                    self._deadlines.notify()  # So that the folders are read now.
                    await self._sockets.catch_up()
                    if not status.is_deadline_due():  # An earlier input is being stored.
                        await self._sleep()
                else:
                    await self._sleep()
            except DatabaseUnavailable:  # The watchdog tells the desk.
                await asyncio.sleep(status.timing.tick_interval)

    async def tick(self) -> None:
        """Read what has come, and show that this node has."""
        await self._sockets.catch_up()
        await self._writer.write(self._on_tick)

    def tick_now(self) -> None:
        self._next_tick = 0
        self._commits.notify()

    def _put_off_the_tick(self) -> None:
        timing, is_real_time = self._status.timing, self._status.state.speed == 1
        pause = timing.tick_interval if is_real_time else timing.drill_tick_interval
        self._next_tick = time.monotonic() + pause

    async def _sleep(self) -> None:
        """Until the next tick or deadline, or until a commit, which may have moved that."""
        seconds = min(self._next_tick - time.monotonic(), self._status.seconds_to_deadline())
        await wait(self._commits.next, max(seconds, 0) + _TIMER_RESOLUTION_SECONDS)
