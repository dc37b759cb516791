"""The one SMTP relay that every contender sends to."""

import asyncio
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from multiprocessing.connection import Connection
from typing import NamedTuple, Self

from aiosmtpd.smtp import SMTP, Envelope, Session

from benchmarks.children import answer_from, child

_IN_THE_PIPE_SECONDS = 0.2


class Mail(NamedTuple):
    recipients: list[str]
    content: bytes
    connected_at: float
    accepted_at: float
    """By the wall clock, which every process shares and which deadlines are set on."""


@dataclass(frozen=True)
class Relay:
    port: int
    _pipe: Connection

    @classmethod
    @contextmanager
    def running(cls) -> Iterator[Self]:
        with child(_serve) as pipe:
            yield cls(answer_from(pipe), pipe)

    def has_mail(self) -> bool:
        return self._pipe.poll()

    def take(self, copies: int = 1) -> list[Mail]:
        """Wait for the mails that have this many recipients between them."""
        mails: list[Mail] = []
        while copies > 0:
            mails.append(answer_from(self._pipe))
            copies -= len(mails[-1].recipients)
        assert copies == 0, "a mail had more recipients than were due"
        return mails

    def take_all(self) -> list[Mail]:
        """What has come, once the senders have finished."""
        mails = []
        while self._pipe.poll(_IN_THE_PIPE_SECONDS):
            mails.append(self._pipe.recv())
        return mails


class _Conversation:
    def __init__(self, report: Callable[[Mail], object]) -> None:
        self._report = report
        self._began = time.time()

    async def handle_DATA(self, _: SMTP, __: Session, envelope: Envelope) -> str:  # noqa: N802
        self._report(Mail(envelope.rcpt_tos, envelope.original_content, self._began, time.time()))
        return "250 OK"


def _serve(pipe: Connection) -> None:
    # From a thread, since a full pipe must never hold a sender up.
    report = partial(ThreadPoolExecutor(1).submit, pipe.send)

    async def serve() -> None:
        server = await asyncio.get_running_loop().create_server(
            lambda: SMTP(_Conversation(report), hostname="relay"), "127.0.0.1", 0
        )
        pipe.send(server.sockets[0].getsockname()[1])
        await server.serve_forever()

    asyncio.run(serve())
