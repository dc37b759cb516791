"""The HTTP server: uvicorn, with a limit on each request's arrival and our way of stopping.

This file alone extends uvicorn's classes, and is why `pyproject.toml` bounds its version.
"""

import asyncio
import math
import select
import socket
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import asynccontextmanager, closing, contextmanager
from types import FrameType
from typing import Any, ClassVar

import h11
import uvicorn
from fastapi import FastAPI
from uvicorn.protocols.http.h11_impl import H11Protocol

from coupling_fsm.config.settings import Endpoint, Settings
from coupling_fsm.errors import InputError, Problem
from coupling_fsm.service.writing.in_flight import Sockets
from coupling_fsm.timing import Timing

MAX_HEADER_BYTES = 2**16
MOST_UNFINISHED = 500
_LAST_READ_SECONDS = 1


class Connection(H11Protocol):
    """Tells `Sockets` while a request is arriving, and closes if it never finishes.

    Uvicorn itself would wait for ever.
    """

    sockets: ClassVar[Sockets]
    request_limit: ClassVar[float]
    _unfinished: ClassVar[dict["Connection", asyncio.TimerHandle]] = {}

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        # Here, since TLS calls nothing else before its handshake.
        self.sockets.note_begun(self, has_bytes=False)

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._begin_waiting(has_bytes=False)

    def connection_lost(self, exc: Exception | None) -> None:
        self._end_waiting()
        super().connection_lost(exc)

    def handle_events(self) -> None:
        super().handle_events()
        state, (unparsed, _) = self.conn.their_state, self.conn.trailing_data
        if state is h11.SEND_BODY or (state is h11.IDLE and unparsed):
            self._begin_waiting(has_bytes=True)
        else:
            self._end_waiting()

    def timeout_keep_alive_handler(self) -> None:
        if not self._has_unread_bytes():
            super().timeout_keep_alive_handler()

    def _has_unread_bytes(self) -> bool:
        """After a stall, timers fire before the requests that came meanwhile are read."""
        if self.transport.is_closing():
            return False
        poll = select.poll()
        poll.register(self.transport.get_extra_info("socket"), select.POLLIN)
        return bool(poll.poll(0))

    def _begin_waiting(self, *, has_bytes: bool) -> None:
        self.sockets.note_begun(self, has_bytes=has_bytes)
        if self not in self._unfinished:
            # The oldest goes, not the newest: a partner's request is never unfinished for long.
            if len(self._unfinished) >= MOST_UNFINISHED:
                next(iter(self._unfinished))._give_up()
            self._unfinished[self] = self.loop.call_later(self.request_limit, self._time_out)

    def _end_waiting(self) -> None:
        self.sockets.note_ended(self)
        if timer := self._unfinished.pop(self, None):
            timer.cancel()

    def _time_out(self) -> None:
        if self._has_unread_bytes():
            self._unfinished[self] = self.loop.call_later(_LAST_READ_SECONDS, self._give_up)
        else:
            self._give_up()

    def _give_up(self) -> None:
        self._end_waiting()
        self.transport.abort()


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
        # Uvicorn takes a class, and gives it no arguments of ours.
        ours = {"sockets": sockets, "request_limit": timing.request_limit}
        config = uvicorn.Config(
            app,
            lifespan="off",
            ws="none",
            log_config=None,
            log_level="error",
            access_log=False,
            http=type("Connection", (Connection,), ours),
            h11_max_incomplete_event_size=MAX_HEADER_BYTES,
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

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self._sockets.note_serving()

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
