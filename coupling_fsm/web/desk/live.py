"""Keeps open pages current, with server-sent events.

Each update is the page's whole content, so a page that reconnects has no gap to fill.
"""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any, NamedTuple

from fastapi import Request
from fastapi.responses import StreamingResponse

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.signals import wait
from coupling_fsm.web.desk.pages import HEADERS, Pages

BEAT_SECONDS = 1
_SHORTEST_GAP_SECONDS = 0.2
_LOGIN_HOLDS_SECONDS = 2
_LONGEST_UNRENDERED_SECONDS = 5

View = Callable[[Snapshot], dict[str, Any]]


class _Rendering(NamedTuple):
    news: asyncio.Event
    began: float
    event: asyncio.Future[bytes]


class LiveUpdates:
    """Renders a page's content when it changes, and streams it to everyone who has it open."""

    def __init__(self, pages: Pages) -> None:
        self._pages = pages
        self._shared: dict[tuple[str, bool], _Rendering] = {}

    async def content(self, template: str, view: View, *, may_act: bool) -> str:
        def render(snapshot: Snapshot) -> str:
            return self._pages.fragment(template, may_act=may_act, **view(snapshot))

        return await self._pages.runtime.read(render)

    def stream(self, request: Request, template: str, view: View) -> StreamingResponse:
        headers = HEADERS | {"X-Accel-Buffering": "no"}
        return StreamingResponse(
            self._events(request, template, view), 200, headers, "text/event-stream"
        )

    async def _events(self, request: Request, template: str, view: View) -> AsyncIterator[bytes]:
        runtime, shown, login, checked_at = self._pages.runtime, b"", None, 0.0
        yield b"retry: 1000\n\n"
        # Without the database the beat stops, and that is how the page knows that it is stale.
        with suppress(DatabaseUnavailable):
            while not runtime.status.trouble:
                news = runtime.signals.news.next
                if time.monotonic() - checked_at > _LOGIN_HOLDS_SECONDS:
                    login, checked_at = await self._pages.access.find(request), time.monotonic()
                if not login:
                    yield _event("logout", None)
                    return
                content = await self._rendered(request.url.path, template, view, login.may_act)
                if content != shown:
                    yield (shown := content)
                now = runtime.status.market_now().timestamp() * 1000
                yield _event("clock", {"now": now, "speed": runtime.status.state.speed})
                await asyncio.sleep(_SHORTEST_GAP_SECONDS)
                await wait(news, BEAT_SECONDS - _SHORTEST_GAP_SECONDS)

    async def _rendered(self, path: str, template: str, view: View, may_act: bool) -> bytes:
        """One rendering serves every viewer of a page."""

        async def render() -> bytes:
            return _event("content", await self.content(template, view, may_act=may_act))

        now = time.monotonic()
        self._shared = {
            key: each
            for key, each in self._shared.items()
            if now - each.began
            < (_SHORTEST_GAP_SECONDS if each.news.is_set() else _LONGEST_UNRENDERED_SECONDS)
        }
        if (path, may_act) not in self._shared:
            event = asyncio.ensure_future(render())
            self._shared[path, may_act] = _Rendering(
                self._pages.runtime.signals.news.next, now, event
            )
        return await asyncio.shield(self._shared[path, may_act].event)


def _event(name: str, data: object) -> bytes:
    return f"event: {name}\ndata: {json.dumps(data)}\n\n".encode()
