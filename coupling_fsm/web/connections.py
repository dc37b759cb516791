"""Follows each request's arrival, and closes connections whose request never finishes.

Uvicorn itself would wait for ever.
"""

import asyncio
import select
from typing import Any, ClassVar

from coupling_fsm.service.writing.sockets import Sockets
from coupling_fsm.web.upgrades import NoUpgradeProtocol

_LAST_READ_SECONDS = 1
MAX_HEADER_BYTES = 2**16
MOST_UNFINISHED = 500


class TimeLimitedProtocol(NoUpgradeProtocol):
    """Uvicorn's HTTP protocol, with a time limit on each request's arrival."""

    _unfinished: ClassVar[dict["TimeLimitedProtocol", asyncio.TimerHandle]] = {}
    _head_bytes: int | None = 0
    sockets: ClassVar[Sockets]
    request_limit: ClassVar[float]

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.sockets.note_begun(self)  # Here, since TLS calls nothing else before its handshake.

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._begin_waiting()

    def connection_lost(self, exc: Exception | None) -> None:
        self._end_waiting()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._begin_waiting()
        self.sockets.note_begun(self)
        super().data_received(data)
        if self._head_bytes is not None and self in self._unfinished:
            self._head_bytes += len(data)
            if self._head_bytes > MAX_HEADER_BYTES:
                self._give_up()

    def on_headers_complete(self) -> None:
        self._head_bytes = None
        super().on_headers_complete()

    def on_message_complete(self) -> None:
        self._head_bytes = 0
        if not self.parser.should_upgrade():  # Or its body is yet to come.
            self._end_waiting()
        super().on_message_complete()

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

    def _begin_waiting(self) -> None:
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


def protocol_for(sockets: Sockets, request_limit: float) -> type[TimeLimitedProtocol]:
    """Uvicorn takes a class, and gives it no arguments of ours."""
    return type(
        "Protocol", (TimeLimitedProtocol,), {"sockets": sockets, "request_limit": request_limit}
    )
