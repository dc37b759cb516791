"""A real TCP proxy on loopback, whose link can hang, be cut, or fall silent."""

import asyncio
import threading
from contextlib import suppress

_POLL_SECONDS = 0.02


class Proxy:
    def __init__(self, target_port=None):
        self.target_port = target_port
        self.drops = 0
        """How many of the next connections it closes on reading from them."""
        self._state, self._links, self._silenced = "open", set(), set()

    def __enter__(self):
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self._server = self._call(asyncio.start_server(self._serve, "127.0.0.1", 0))
        self.port = self._server.sockets[0].getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._server.close)
        self.cut()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def hang(self):
        """Connections are accepted and nothing passes. What was held up passes after `mend`."""
        self._state = "hung"

    def cut(self):
        """Connections are closed, the open ones and the new."""
        self._state = "cut"
        self._call(self._close_all())

    def silence(self):
        """The open connections never pass anything again, and new ones work."""
        self._silenced |= self._links

    def mend(self):
        self._state = "open"

    def _call(self, coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    async def _close_all(self):
        for link in (links := list(self._links)):
            link.cancel()
        await asyncio.gather(*links, return_exceptions=True)

    async def _serve(self, reader, writer):
        link, writers = asyncio.current_task(), [writer]
        self._links = self._links | {link}
        try:
            with suppress(OSError, asyncio.CancelledError):
                if self.drops:
                    self.drops -= 1
                    await reader.read(1)
                elif self._state != "cut":
                    await self._until_open(link)
                    far_reader, far = await asyncio.open_connection("127.0.0.1", self.target_port)
                    writers.append(far)
                    await asyncio.gather(
                        self._pump(link, reader, far), self._pump(link, far_reader, writer)
                    )
        finally:
            self._links = self._links - {link}
            for each in writers:
                each.transport.abort()

    async def _pump(self, link, reader, writer):
        with suppress(OSError):
            while data := await reader.read(2**16):
                await self._until_open(link)
                writer.write(data)
                await writer.drain()
        await self._until_open(link)
        writer.close()

    async def _until_open(self, link):
        while self._state == "hung" or link in self._silenced:  # noqa: ASYNC110
            await asyncio.sleep(_POLL_SECONDS)
