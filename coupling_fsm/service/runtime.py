"""Runs a node's loops, and offers its parts to the web routes."""

import asyncio
from collections.abc import AsyncIterator, Callable, Coroutine, Sequence
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.delivery.sender import Sender
from coupling_fsm.service.desk import actions
from coupling_fsm.service.desk.board import Board
from coupling_fsm.service.desk.forgetting import Forgetting
from coupling_fsm.service.desk.previews import Action, Previewer
from coupling_fsm.service.ingest.events import Batcher
from coupling_fsm.service.ingest.refusals import Refusals
from coupling_fsm.service.monitoring.metrics import Metrics
from coupling_fsm.service.monitoring.watchdog import SelfCheck
from coupling_fsm.service.node import Node
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.in_flight import Sockets
from coupling_fsm.service.writing.scheduler import Scheduler
from coupling_fsm.store import sessions
from coupling_fsm.threads import in_thread
from coupling_fsm.wording.titles import Titles

T = TypeVar("T")

_POLL_SECONDS = 0.01


@dataclass(frozen=True)
class Runtime(Node):
    """One node of the service on its event loop. `serving.py` makes its parts."""

    metrics: Metrics
    sockets: Sockets
    batcher: Batcher
    refusals: Refusals
    previewer: Previewer
    forgetting: Forgetting
    scheduler: Scheduler
    senders: Sequence[Sender]
    self_check: SelfCheck
    loops: Sequence[Callable[[], Coroutine[None, None, None]]]
    """All but the senders, which finish what they have in hand when the node stops."""

    @property
    def titles(self) -> Titles:
        return self.previewer.titles

    @asynccontextmanager
    async def running(self, start: Callable[[], None]) -> AsyncIterator[None]:
        """Call `start` on the writer's thread, and then run the loops until the block ends."""
        loop = asyncio.get_running_loop()

        def on_other_commit() -> None:
            loop.call_soon_threadsafe(self._wake_everything)

        # Attached first, so that a node which starts just after our first commit finds us.
        with self.writer.executor, self.database.attached(self.status.node, on_other_commit):
            await in_thread(start, on=self.writer.executor)
            # If any loop dies, the group ends the service: one that half runs would be trusted.
            async with asyncio.TaskGroup() as loops:
                endless = [loops.create_task(each()) for each in self.loops]
                for sender in self.senders:
                    loops.create_task(sender.run())
                yield
                for task in endless:
                    task.cancel()
                for sender in self.senders:
                    sender.stop()

    async def perform(self, action: Action, token: str | None) -> actions.Done:
        """Carry out an operator's action. It has committed when this returns."""
        work = partial(actions.perform, previewer=self.previewer, action=action, token=token)
        with self.status.receiving() as arrival:
            async with self.writer.promptly():
                return await self.writer.write(work, arrival)

    def board(self, snapshot: Snapshot) -> Board:
        return Board(snapshot, self.previewer, self.config.settings.partners)

    async def read(self, query: Callable[[Snapshot], T]) -> T:
        """Run a query on a snapshot in which every step that is due has run."""

        def unless_behind() -> tuple[T] | None:
            with self.database.reading() as db:
                snapshot, wakes_at = Snapshot.of(db, self.database), sessions.next_wake(db)
                return None if wakes_at and wakes_at < snapshot.now else (query(snapshot),)

        if done := await in_thread(unless_behind):
            return done[0]
        # A deadline that has passed may still wait for an input in flight.
        status = self.status
        while status.seconds_to_deadline() < 0 and not (status.is_deadline_due() or status.trouble):  # noqa: ASYNC110
            await asyncio.sleep(_POLL_SECONDS)
        return await self.writer.write(lambda transaction: query(Snapshot.within(transaction)))

    async def stop_listening(self) -> None:
        """Commit once more, to mark where the outage begins. No deadline passes here after that."""
        try:
            with suppress(DatabaseUnavailable):
                await self.writer.run_due_steps()
                self.status.is_listening = False
                await self.writer.write(outages.leave)
        finally:
            self.status.is_listening = False

    def _wake_everything(self) -> None:
        """Another process has written, so anything may have changed."""
        self.scheduler.tick_now()
        self.signals.outbox.notify()
        self.signals.news.notify()
