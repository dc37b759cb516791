"""Runs blocking work off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any, TypeVar

T = TypeVar("T")


async def in_thread(work: Callable[..., T], *arguments: Any, on: Executor | None = None) -> T:
    """Await the work on a thread of this executor, or else of the loop's own.

    Unlike `asyncio.to_thread` under Python 3.11, it does not hang if the work raises StopIteration.
    """

    def run() -> T:
        try:
            return work(*arguments)
        except StopIteration as error:
            raise RuntimeError("the work raised StopIteration") from error

    return await asyncio.get_running_loop().run_in_executor(on, run)
