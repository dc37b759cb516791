"""The pages that look back: past sessions, a market's halts, and the reports on both."""

import json
from datetime import date
from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response

from coupling_fsm.errors import blaming, unknown
from coupling_fsm.market_time import parse_day
from coupling_fsm.report import account, files, halts
from coupling_fsm.report.summary import days_of
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.web.desk.confirmation import confirmation
from coupling_fsm.web.desk.pages import HEADERS, Pages

MOST_FOUND = 200
_FILES = {"json": "application/json", "csv": "text/csv", "yaml": "application/yaml"}
_UNFINISHED = "none_yet"


def routes(pages: Pages) -> APIRouter:
    router, runtime, viewer = APIRouter(include_in_schema=False), pages.runtime, pages.access.viewer
    titles = runtime.titles

    @router.get("/sessions")
    async def past_sessions(request: Request) -> Response:
        login = await viewer(request)
        with blaming("day"):
            found = await runtime.read(partial(_search, dict(request.query_params)))
        return pages.page("sessions.html", login, query=request.query_params, **found)

    @router.get("/sessions/{name}/{day}/report")
    @router.get("/halts/{name}/{day}")
    async def report(request: Request, name: str, day: str, file: str = "") -> Response:
        login, is_a_market = await viewer(request), request.url.path.startswith("/halts/")
        with blaming(fallback="day"):
            asked, members = parse_day(day), runtime.previewer.participants.current
            found = await runtime.read(
                lambda it: halts.report_on(
                    it, name, asked, members, titles, is_a_market=is_a_market
                )
            )
            if file == "yaml" and not is_a_market:
                scenario = await runtime.read(partial(files.as_scenario, auction=name, day=asked))
                return as_a_file(found, f"{name}-{asked}", file, scenario)
            if file:
                return as_a_file(found, f"{name}-{asked}", file)
        done = await runtime.read(lambda it: confirmation(it, request.query_params, login.name))
        return pages.page(
            "report.html",
            login,
            account=found,
            about={"auction": name, "delivery_day": found.get("day", str(asked))},
            own_day=parse_day(found.get("trading_day") or found["day"]),
            done=done,
            path=request.url.path,
        )

    @router.get("/halts/{market}")
    async def past_halts(request: Request, market: str) -> Response:
        login = await viewer(request)
        with blaming():
            found = await runtime.read(partial(halts.halts_of, market=market, titles=titles))
        return pages.page("halts.html", login, market=market, halts=found)

    return router


def as_a_file(found: account.Account, name: str, kind: str, scenario: str = "") -> Response:
    if kind not in (kinds := [each for each in _FILES if each != "yaml" or "auction" in found]):
        raise unknown("kind of file", kind, kinds, at=("file",))
    text = scenario or (files.as_csv(found) if kind == "csv" else json.dumps(found, indent=1))
    saved_as = {"Content-Disposition": f'attachment; filename="{name}.{kind}"'}
    return Response(text, 200, HEADERS | saved_as, _FILES[kind])


def _search(query: dict[str, str], snapshot: Snapshot) -> dict[str, Any]:
    auctions = snapshot.rulebook.auctions
    outcomes = {name: each for each in reversed([*auctions.values()]) for name in each.outcomes}
    equal: dict[str, str | None] = {}
    if query.get("auction") in auctions:
        equal["auction"] = query["auction"]
    if (outcome := query.get("outcome")) in (*outcomes, _UNFINISHED):
        equal["outcome"] = None if outcome == _UNFINISHED else outcome
    first = parse_day(query["from"]) if query.get("from") else date.min
    last = parse_day(query["to"]) if query.get("to") else date.max
    found = days_of(snapshot, sessions.search(snapshot.db, (first, last), MOST_FOUND, **equal))
    return {
        "found": found,
        "auctions": auctions,
        "outcomes": outcomes | {_UNFINISHED: None},
        "markets": snapshot.rulebook.haltable_markets,
        "most": MOST_FOUND,
    }
