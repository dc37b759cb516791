"""The pages that only show: the board, a session, its report, and past sessions."""

import json
from datetime import date
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response

from coupling_fsm.config.members import Directory
from coupling_fsm.errors import blaming, unknown
from coupling_fsm.market_time import parse_day
from coupling_fsm.report import account, export, spreadsheet
from coupling_fsm.report.view import view_of
from coupling_fsm.service.desk.actions import letters_since
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.web.desk import views
from coupling_fsm.web.desk.live import LiveUpdates, View
from coupling_fsm.web.desk.pages import HEADERS, Pages

MOST_FOUND = 200
_FILES = {"json": "application/json", "csv": "text/csv", "yaml": "application/yaml"}
_UNFINISHED = "none yet"


def routes(pages: Pages) -> APIRouter:
    router, live = APIRouter(include_in_schema=False), LiveUpdates(pages)
    runtime, viewer = pages.runtime, pages.access.viewer
    board = partial(views.board, runtime=runtime)

    def session(auction: str, day: str) -> View:
        with blaming("day"):
            return partial(views.session, runtime=runtime, auction=auction, day=parse_day(day))

    @router.get("/")
    async def board_page(request: Request) -> Response:
        login = await viewer(request)
        content = await live.content("board.html", board, may_act=login.may_act)
        return pages.page("live.html", login, title="Board", content=content, stream="/live")

    @router.get("/live")
    async def board_stream(request: Request) -> Response:
        await viewer(request)
        return live.stream(request, "board.html", board)

    @router.get("/sessions/{auction}/{day}")
    async def session_page(
        request: Request,
        auction: str,
        day: str,
        sent: Annotated[int | None, Query(ge=0, lt=2**31)] = None,
    ) -> Response:
        login = await viewer(request)
        with blaming():
            content = await live.content(
                "session.html", session(auction, day), may_act=login.may_act
            )
        stream = f"{request.url.path}/live"
        letters = (
            []
            if sent is None
            else await runtime.read(
                lambda snapshot: letters_since(
                    snapshot.db, sessions.stream_of(auction, parse_day(day)), sent
                )
            )
        )
        return pages.page(
            "live.html",
            login,
            title=f"{auction} {day}",
            content=content,
            stream=stream,
            sent=letters,
        )

    @router.get("/sessions/{auction}/{day}/live")
    async def session_stream(request: Request, auction: str, day: str) -> Response:
        await viewer(request)
        with blaming():
            await runtime.read(lambda snapshot: snapshot.session(auction, parse_day(day)))
        return live.stream(request, "session.html", session(auction, day))

    @router.get("/sessions/{auction}/{day}/report")
    async def report(request: Request, auction: str, day: str, file: str = "") -> Response:
        login = await viewer(request)
        with blaming(fallback="day"):
            if file not in ("", *_FILES):
                raise unknown("kind of file", file, _FILES, at=("file",))
            found, text = await runtime.read(
                partial(_report, runtime.participants.current, auction, parse_day(day), file)
            )
        if not file:
            return pages.page("report.html", login, account=found)
        saved_as = f'attachment; filename="{found["auction"]}-{found["delivery_day"]}.{file}"'
        return Response(text, 200, HEADERS | {"Content-Disposition": saved_as}, _FILES[file])

    @router.get("/sessions")
    async def past_sessions(request: Request) -> Response:
        login = await viewer(request)
        with blaming("day"):
            found = await runtime.read(partial(_search, dict(request.query_params)))
        return pages.page("sessions.html", login, query=request.query_params, **found)

    return router


def _report(
    directory: Directory, auction: str, day: date, file: str, snapshot: Snapshot
) -> tuple[account.Account, str]:
    view = view_of(snapshot, snapshot.session(auction, day))
    found = account.account_of(snapshot, view, directory)
    if file == "yaml":
        return found, export.as_scenario(snapshot, view)
    return found, spreadsheet.as_csv(found) if file == "csv" else json.dumps(found, indent=1)


def _search(query: dict[str, str], snapshot: Snapshot) -> dict[str, Any]:
    auctions = snapshot.rulebook.auctions
    outcomes = [*dict.fromkeys(o for each in auctions.values() for o in each.outcomes), _UNFINISHED]
    equal: dict[str, str | None] = {}
    if query.get("auction") in auctions:
        equal["auction"] = query["auction"]
    if (outcome := query.get("outcome")) in outcomes:
        equal["outcome"] = None if outcome == _UNFINISHED else outcome
    first = parse_day(query["from"]) if query.get("from") else date.min
    last = parse_day(query["to"]) if query.get("to") else date.max
    found = sessions.search(snapshot.db, (first, last), MOST_FOUND, **equal)
    return {"found": found, "auctions": auctions, "outcomes": outcomes, "most": MOST_FOUND}
