"""A loop that is cancelled just as its wait ends must stop, or the service would never exit."""

import asyncio
from concurrent.futures import Executor, Future
from unittest.mock import Mock

import pytest

from coupling_fsm.service.writing.scheduler import wait
from coupling_fsm.service.writing.writer import WriterThread
from tests.support.timing import GENEROUS


class ByHand(Executor):
    def submit(self, _):
        self.work = Future()
        self.work.set_running_or_notify_cancel()
        return self.work


def for_a_signal():
    event = asyncio.Event()
    return wait(event, 60), event.set


def for_a_thread():
    writer = WriterThread(Mock(), GENEROUS)
    writer.executor = ByHand()
    return writer.run_due_steps(), lambda: writer.executor.work.set_result(None)


@pytest.mark.parametrize("turns", range(5))
@pytest.mark.parametrize("waiting", [for_a_signal, for_a_thread])
def test_a_cancellation_is_never_lost(waiting, turns):
    async def cancel_as_it_ends():
        waits, end = waiting()

        async def loop():
            await waits
            for _ in range(10):
                await asyncio.sleep(0)

        task = asyncio.create_task(loop())
        for _ in range(3):
            await asyncio.sleep(0)
        end()
        for _ in range(turns):
            await asyncio.sleep(0)
        task.cancel()
        await asyncio.wait([task])
        return task.cancelled()

    assert asyncio.run(cancel_as_it_ends())
