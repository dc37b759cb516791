"""The pages that follow the day: the board and a session's. Also what every page polls."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse

from coupling_fsm.errors import blaming
from coupling_fsm.market_time import parse_day
from coupling_fsm.store.service.operators import Login
from coupling_fsm.store.sessions import alerts
from coupling_fsm.streams import SessionStream
from coupling_fsm.web.desk import views
from coupling_fsm.web.desk.live import LiveUpdates, View, clock_of
from coupling_fsm.web.desk.pages import HEADERS, Pages

Done = Annotated[int | None, Query(ge=0, lt=2**31)]
"""The place in the history after which the action comes that the page confirms."""


def routes(pages: Pages) -> APIRouter:
    router, live = APIRouter(include_in_schema=False), LiveUpdates(pages)
    runtime, viewer = pages.runtime, pages.access.viewer
    board = partial(views.board, runtime=runtime)

    def session(auction: str, day: str) -> View:
        with blaming("day"):
            return partial(views.session, runtime=runtime, auction=auction, day=parse_day(day))

    @router.get("/")
    async def board_page(request: Request, done: Done = None) -> Response:
        login = await viewer(request)
        action = await confirmed(pages, request, login, done)
        return await live.page(login, "board.html", board, "/", title="Board", done=action)

    @router.get("/live")
    async def board_stream(request: Request) -> Response:
        await viewer(request)
        return live.stream(request, "board.html", board)

    @router.get("/sessions/{auction}/{day}")
    async def session_page(request: Request, auction: str, day: str, done: Done = None) -> Response:
        login, view = await viewer(request), session(auction, day)
        action, stream = (
            await confirmed(pages, request, login, done),
            SessionStream(auction, parse_day(day)),
        )
        title = runtime.titles.of_stream(stream)
        with blaming():
            path = f"/sessions/{stream}"
            return await live.page(login, "session.html", view, path, title=title, done=action)

    @router.get("/sessions/{auction}/{day}/live")
    async def session_stream(request: Request, auction: str, day: str) -> Response:
        await viewer(request)
        with blaming():
            await runtime.read(lambda snapshot: snapshot.session(auction, parse_day(day)))
        return live.stream(request, "session.html", session(auction, day))

    @router.get("/pulse")
    async def pulse(request: Request) -> Response:
        """For the clock and the sound of a page with no stream. It holds no connection open."""
        login = await viewer(request)
        if runtime.status.trouble:
            raise HTTPException(503, "this node cannot store events")
        found = await runtime.read(lambda snapshot: alerts.all_open(snapshot.db))
        unseen = sum(not each.is_acknowledged for each in found)
        return JSONResponse(
            clock_of(runtime) | {"unseen": unseen, "csrf": login.csrf}, 200, HEADERS
        )

    return router


async def confirmed(pages: Pages, request: Request, login: Login, done: int | None) -> object:
    """What a page says of the action that led to it. "Done" is read from the history."""
    if "again" in request.query_params:
        return "again"
    if done is None:
        return None
    return await pages.runtime.read(partial(views.action_after, number=done, actor=login.name))
