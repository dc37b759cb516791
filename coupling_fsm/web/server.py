"""The HTTP server: uvicorn, with our limits and our way of stopping."""

import asyncio
import math
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager
from types import FrameType

import uvicorn
from fastapi import FastAPI

from coupling_fsm.config.settings import Endpoint, Settings
from coupling_fsm.errors import InputError, Problem
from coupling_fsm.service.writing.sockets import Sockets
from coupling_fsm.timing import Timing
from coupling_fsm.web.connections import protocol_for

_POLL_SECONDS = 0.3


class Server(uvicorn.Server):
    """Serves the app on the config's address, and awaits `before_closing` as it stops."""

    def __init__(
        self,
        app: FastAPI,
        settings: Settings,
        timing: Timing,
        sockets: Sockets,
        before_closing: Callable[[], Awaitable[None]],
    ) -> None:
        config = uvicorn.Config(
            app,
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="error",
            access_log=False,
            http=protocol_for(sockets, timing.request_limit),
            proxy_headers=bool(settings.trusted_proxies),
            forwarded_allow_ips=list(settings.trusted_proxies),
            ssl_certfile=settings.tls.certificate if settings.tls else None,
            ssl_keyfile=settings.tls.key if settings.tls else None,
            server_header=False,
            timeout_keep_alive=math.ceil(timing.keep_alive_limit),
            timeout_graceful_shutdown=math.ceil(timing.shutdown_limit),
        )
        config.load()
        super().__init__(config)
        self._settings = settings
        self._sockets = sockets
        self._before_closing = before_closing

    @contextmanager
    def bound(self) -> Iterator[str]:
        """Open the port, and give its URL. Connections queue until `serving` begins."""
        self._listener = _listen(self._settings.listen)
        with closing(self._listener):
            endpoint = self._settings.listen._replace(port=self._listener.getsockname()[1])
            yield endpoint.url(is_secure=bool(self._settings.tls))

    @asynccontextmanager
    async def serving(self) -> AsyncIterator[asyncio.Task[None]]:
        """Answer requests until the block ends. The task is done sooner if a signal comes."""
        stopped = asyncio.create_task(self.serve([self._listener]))
        try:
            yield stopped
        finally:
            self.should_exit = True
            await stopped

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:  # noqa: ARG002
        """Uvicorn's own raises the signal again, which would cut off the send in hand."""
        self.should_exit = True

    async def main_loop(self) -> None:
        """Uvicorn's own wakes ten times a second, which is much of what an idle node costs."""
        self._sockets.note_serving()
        while not await self.on_tick(0):  # noqa: ASYNC110
            await asyncio.sleep(_POLL_SECONDS)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await self._before_closing()
        await super().shutdown(sockets)


def _listen(endpoint: Endpoint) -> socket.socket:
    family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
    try:
        listener = socket.create_server(tuple(endpoint), family=family, backlog=1024)
    except OSError as error:
        cause = f"cannot listen on {endpoint.host}:{endpoint.port}: {error.strerror}"
        fix = "Stop what is using it, or choose another address."
        raise InputError(Problem(cause.partition(" (while")[0], fix, field="listen")) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
