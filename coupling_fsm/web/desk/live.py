"""Keeps open pages current, with server-sent events.

Each update is the page's whole content, so a page that reconnects has no gap to fill.
"""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any, NamedTuple

from fastapi import Request, Response
from fastapi.responses import StreamingResponse

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.service.writing.scheduler import wait
from coupling_fsm.store.service.operators import Login
from coupling_fsm.web.desk.confirmation import confirmation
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
        self._shared: dict[tuple[str, str, bool], _Rendering] = {}

    async def page(self, request: Request, template: str, view: View, title: str) -> Response:
        """The whole page, which then follows the stream at its own address with `/live`."""
        login, path, query = (
            await self._pages.access.viewer(request),
            request.url.path,
            request.url.query,
        )
        content = await self._content(request, template, view, login)
        stream = f"{path.rstrip('/')}/live?{query}".removesuffix("?")
        return self._pages.page(
            "live.html", login, content=content, stream=stream, path=path, title=title
        )

    async def stream(self, request: Request, template: str, view: View) -> Response:
        await self._pages.access.viewer(request)
        headers = HEADERS | {"X-Accel-Buffering": "no"}
        return StreamingResponse(
            self._events(request, template, view), 200, headers, "text/event-stream"
        )

    async def _content(self, request: Request, template: str, view: View, login: Login) -> str:
        def render(snapshot: Snapshot) -> str:
            drill = self._pages.drill
            above = self._pages.fragment(
                "above.html",
                done=confirmation(snapshot, request.query_params, login.name),
                path=request.url.path.removesuffix("/live") or "/",
                briefing=drill and drill.briefing(snapshot),
            )
            viewer = {"may_act": login.may_act, "me": login.name}
            return above + self._pages.fragment(template, **viewer, **view(snapshot))

        return await self._pages.runtime.read(render)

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
                content = await self._rendered(request, template, view, login)
                if content != shown:
                    yield (shown := content)
                yield _event("clock", clock_of(runtime))
                await asyncio.sleep(_SHORTEST_GAP_SECONDS)
                await wait(news, BEAT_SECONDS - _SHORTEST_GAP_SECONDS)

    async def _rendered(self, request: Request, template: str, view: View, login: Login) -> bytes:
        """One rendering serves every tab in which one person has a page open."""

        async def render() -> bytes:
            return _event("content", await self._content(request, template, view, login))

        now, whose = time.monotonic(), (str(request.url), login.name, login.may_act)
        self._shared = {
            key: each
            for key, each in self._shared.items()
            if now - each.began
            < (_SHORTEST_GAP_SECONDS if each.news.is_set() else _LONGEST_UNRENDERED_SECONDS)
        }
        if whose not in self._shared:
            event = asyncio.ensure_future(render())
            self._shared[whose] = _Rendering(self._pages.runtime.signals.news.next, now, event)
        return await asyncio.shield(self._shared[whose].event)


def clock_of(runtime: Runtime) -> dict[str, float]:
    status = runtime.status
    return {"now": status.market_now().timestamp() * 1000, "speed": status.state.speed}


def _event(name: str, data: object) -> bytes:
    return f"event: {name}\ndata: {json.dumps(data)}\n\n".encode()
