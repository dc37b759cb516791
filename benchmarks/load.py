"""HTTP clients on bare streams, which leave the cores to the servers that they measure."""

import asyncio
import re
import time
from collections.abc import AsyncIterator, Iterable, Iterator, Mapping
from contextlib import asynccontextmanager, closing
from typing import NamedTuple
from urllib.parse import urlsplit

from benchmarks.children import PATIENCE_SECONDS

CLIENTS = 32
_ACCEPTING_SECONDS = 0.005
_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)
_UPDATE = b"event: content"

Stream = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class Burst(NamedTuple):
    began: float
    seconds: float
    answers: int


def request(method: str, path: str, headers: Mapping[str, str], body: bytes = b"") -> bytes:
    fields = {"host": "127.0.0.1", "content-length": len(body), **headers}
    lines = [f"{method} {path} HTTP/1.1", *(f"{name}: {value}" for name, value in fields.items())]
    return "\r\n".join([*lines, "", ""]).encode() + body


def send_one(url: str, message: bytes) -> Burst:
    return asyncio.run(send(url, [message], clients=1))


async def send(url: str, requests: Iterable[bytes], clients: int = CLIENTS) -> Burst:
    """Each client sends the next request when its last is answered. Connecting is not timed."""

    async def work(stream: Stream, queue: Iterator[bytes]) -> int:
        answers = 0
        with closing(stream[1]):
            for message in queue:
                (length,) = _LENGTH.findall(await _ask(stream, message))
                await stream[0].readexactly(int(length))
                answers += 1
        return answers

    streams, queue = [await _connect(url) for _ in range(clients)], iter(requests)
    await asyncio.sleep(_ACCEPTING_SECONDS)
    async with asyncio.timeout(PATIENCE_SECONDS):
        began = time.time()
        answers = await asyncio.gather(*(work(stream, queue) for stream in streams))
        return Burst(began, time.time() - began, sum(answers))


@asynccontextmanager
async def dashboards(url: str, login: Mapping[str, str], count: int) -> AsyncIterator[None]:
    """Keep boards open. Each must stay so, and be sent more than its first content."""
    updates = [0] * count

    async def watch(index: int, stream: Stream) -> None:
        with closing(stream[1]):
            while chunk := await stream[0].read(2**18):
                updates[index] += chunk.count(_UPDATE)
                assert not chunk.endswith(b"\r\n0\r\n\r\n"), "a board's stream was ended"
        raise AssertionError("a board's connection was closed")

    async with asyncio.TaskGroup() as group:
        watchers = []
        for index in range(count):
            stream = await _connect(url)
            await _ask(stream, request("GET", "/live", login))
            watchers.append(group.create_task(watch(index, stream)))
        yield
        for watcher in watchers:
            watcher.cancel()
    assert min(updates) > 1, "a board was never updated"


async def _connect(url: str) -> Stream:
    address = urlsplit(url)
    return await asyncio.open_connection(address.hostname, address.port)


async def _ask(stream: Stream, message: bytes) -> bytes:
    """The head of the answer, which must be a 200."""
    reader, writer = stream
    writer.write(message)
    head = await reader.readuntil(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 200"), head.decode()
    return head
