"""Running a function in a process of its own, so that it shares no interpreter with the harness."""

import multiprocessing
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

PATIENCE_SECONDS = 60
_SPAWN = multiprocessing.get_context("spawn")


@contextmanager
def child(main: Callable[..., None], *arguments: object) -> Iterator[Connection]:
    """`main` is given the pipe's other end, and then the arguments."""
    ours, theirs = _SPAWN.Pipe()
    process = _SPAWN.Process(target=main, args=(theirs, *arguments))
    process.start()
    theirs.close()  # So that its death ends our wait.
    try:
        yield ours
    finally:
        process.kill()
        process.join()


def answer_from(pipe: Connection) -> Any:
    assert pipe.poll(PATIENCE_SECONDS), "nothing came"
    return pipe.recv()
