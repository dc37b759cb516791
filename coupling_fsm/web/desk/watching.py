"""The pages that follow the day: the board and a session's. Also what every page polls."""

from datetime import date
from functools import partial
from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import JSONResponse

from coupling_fsm.config import loader
from coupling_fsm.errors import blaming
from coupling_fsm.market_time import parse_day
from coupling_fsm.report.account import SessionView, account_of, view_of
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.store.mail.outbox import FAILED
from coupling_fsm.store.sessions import alerts, documents
from coupling_fsm.streams import SessionStream
from coupling_fsm.web.desk import drawing
from coupling_fsm.web.desk.live import LiveUpdates, View, clock_of
from coupling_fsm.web.desk.pages import HEADERS, Pages, act_url
from coupling_fsm.web.desk.price_plot import plot


def routes(pages: Pages) -> APIRouter:
    router, live = APIRouter(include_in_schema=False), LiveUpdates(pages)
    runtime, viewer = pages.runtime, pages.access.viewer
    board = partial(_of_the_board, runtime=runtime)

    def session(auction: str, day: str) -> View:
        with blaming("day"):
            return partial(_of_a_session, runtime=runtime, auction=auction, day=parse_day(day))

    @router.get("/")
    async def board_page(request: Request) -> Response:
        return await live.page(request, "board.html", board, "Board")

    @router.get("/live")
    async def board_stream(request: Request) -> Response:
        return await live.stream(request, "board.html", board)

    @router.get("/sessions/{auction}/{day}")
    async def session_page(request: Request, auction: str, day: str) -> Response:
        await viewer(request)
        view = session(auction, day)
        title = runtime.titles.of_stream(SessionStream(auction, parse_day(day)))
        with blaming():
            return await live.page(request, "session.html", view, title)

    @router.get("/sessions/{auction}/{day}/live")
    async def session_stream(request: Request, auction: str, day: str) -> Response:
        await viewer(request)
        with blaming():
            await runtime.read(lambda snapshot: snapshot.session(auction, parse_day(day)))
        return await live.stream(request, "session.html", session(auction, day))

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


def _of_the_board(snapshot: Snapshot, runtime: Runtime) -> dict[str, Any]:
    found = runtime.board(snapshot)
    return {
        "board": found,
        "drawings": {
            card: drawing.of_the_plan(card.stored, snapshot.now)
            for card in found.unfolded
            if not card.stored.session.is_over
        },
        "unproven": loader.unproven_messages(runtime.config),
    }


def _of_a_session(snapshot: Snapshot, runtime: Runtime, auction: str, day: date) -> dict[str, Any]:
    stored, found = snapshot.session(auction, day), runtime.board(snapshot)
    view, card = view_of(snapshot, stored), found.card(stored)
    return {
        "board": found,
        "card": card,
        "own_day": stored.trading_day,
        "account": account_of(
            snapshot, view, runtime.previewer.participants.current, runtime.titles
        ),
        "resendable": {
            row.history_id
            for row in view.deliveries
            if row.status in FAILED and not row.is_replaced
        },
        "void_urls": _void_urls(view),
        "drawing": drawing.of_the_day(view, card.coming, snapshot.now, runtime.titles),
        "machine": drawing.of_the_machine(view),
        "prices": plot(view),
        "documents": documents.of_stream(snapshot.db, stored.stream),
    }


def _void_urls(view: SessionView) -> dict[int, str]:
    """By number, for each report that a voiding would take back."""
    found = {}
    for subject, (*_, (number, report)) in view.voidable.standing.items():
        if view.stored.session.reports_of(subject):
            named = {
                key: subject
                for key in ("border", "region", "party")
                if report.fields.get(key) == subject
            }
            found[number] = act_url(view.stored, "desk.voided", event=report.type, **named)
    return found
