"""Lets events that come together share one transaction, and so one wait for the disk."""

import asyncio
from collections import defaultdict, deque
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.ingest.events import Answer, Submission, receive_all
from coupling_fsm.service.writing.writer import WriterThread

_MOST_TOGETHER, _MOST_BYTES = 32, 2**17
_TURNS_TO_ARRIVE = 3  # From the last answer to the next request in the queue.


class _Waiting(NamedTuple):
    submission: Submission
    answer: asyncio.Future[Answer]


class Batcher:
    """Queues the events that come while the writer is busy, and hands them to it in groups."""

    def __init__(self, writer: WriterThread) -> None:
        self._writer = writer
        self._queues: dict[str, deque[_Waiting]] = defaultdict(deque)
        self._draining: asyncio.Task[None] | None = None

    async def receive(self, submission: Submission) -> Answer:
        """Store an event. It has committed when this returns."""
        waiting = _Waiting(submission, asyncio.get_running_loop().create_future())
        self._queues[submission.partner.name].append(waiting)
        if not self._draining or self._draining.done():
            self._draining = asyncio.create_task(self._drain())
        try:
            return await waiting.answer
        except asyncio.CancelledError:  # Its sender is told to try again, so it need not be stored.
            with suppress(ValueError):
                self._queues[submission.partner.name].remove(waiting)
            raise

    async def _drain(self) -> None:
        while self._count():
            await self._let_others_arrive()
            await self._store(self._next_group())

    async def _let_others_arrive(self) -> None:
        """Let the requests that the loop already has join the queue. This waits for no timer."""
        before = 0
        while before < self._count() < _MOST_TOGETHER:
            before = self._count()
            for _ in range(_TURNS_TO_ARRIVE):
                await asyncio.sleep(0)

    def _count(self) -> int:
        return sum(map(len, self._queues.values()))

    def _next_group(self) -> list[_Waiting]:
        """Take from each partner in turn, so that one partner's flood delays no other."""
        group: list[_Waiting] = []
        while len(group) < _MOST_TOGETHER and any(self._queues.values()):
            group += [queue.popleft() for queue in self._queues.values() if queue]
            if sum(len(each.submission.content) for each in group) > _MOST_BYTES:
                break
        return sorted(group, key=lambda waiting: waiting.submission.arrival.at)

    async def _store(self, group: list[_Waiting]) -> None:
        submissions = [each.submission for each in group]
        try:
            answers = await self._writer.write(partial(receive_all, submissions=submissions))
        except Exception as error:  # noqa: BLE001 - it is raised again in each request
            if len(group) > 1 and not isinstance(error, DatabaseUnavailable):
                for waiting in group:  # A session that fails must not take the others with it.
                    await self._store([waiting])
                return
            answers = [error] * len(group)
        for waiting, answer in zip(group, answers, strict=True):
            if waiting.answer.cancelled():
                continue
            if isinstance(answer, Exception):
                waiting.answer.set_exception(answer)
            else:
                waiting.answer.set_result(answer)
