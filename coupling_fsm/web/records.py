"""The routes that give programs the desk's alerts, reports and documents."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path, Request, Response
from fastapi.responses import JSONResponse

from coupling_fsm.errors import blaming
from coupling_fsm.market_time import iso, parse_day
from coupling_fsm.parsing.text import is_gzip
from coupling_fsm.report.account import account_of
from coupling_fsm.report.halts import halts_account
from coupling_fsm.report.members import call_list
from coupling_fsm.report.view import view_of
from coupling_fsm.service.queries.not_reached import not_reached
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.store.sessions import alerts, documents
from coupling_fsm.web.access import Access
from coupling_fsm.web.desk.pages import HEADERS
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.titles import Titles


def routes(runtime: Runtime, access: Access) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["the desk"])

    @router.get("/alerts", name="open_alerts")
    async def list_alerts(request: Request) -> JSONResponse:
        """The alerts that are open."""
        await access.viewer(request)
        return JSONResponse({"alerts": await runtime.read(partial(_alerts, runtime.titles))})

    @router.get("/not-reached")
    async def members_to_phone(request: Request) -> JSONResponse:
        """The call list: the members that lack a message which is still true."""
        await access.viewer(request)

        def calls(snapshot: Snapshot) -> list[dict[str, Any]]:
            found = not_reached(snapshot, runtime.participants.current)
            return call_list(snapshot, found.calls, runtime.titles)

        return JSONResponse({"not_reached": await runtime.read(calls)})

    @router.get("/sessions/{auction}/{day}")
    async def session(request: Request, auction: str, day: str) -> JSONResponse:
        """A session's incident report."""
        await access.viewer(request)

        def account(snapshot: Snapshot) -> dict[str, Any]:
            view = view_of(snapshot, snapshot.session(auction, parse_day(day)))
            return account_of(snapshot, view, runtime.participants.current, runtime.titles)

        with blaming(fallback="day"):
            return JSONResponse(await runtime.read(account))

    @router.get("/halts/{market}/{day}")
    async def halts(request: Request, market: str, day: str) -> JSONResponse:
        """The report on a continuous market's halts on one day."""
        await access.viewer(request)

        def account(snapshot: Snapshot) -> dict[str, Any]:
            directory = runtime.participants.current
            return halts_account(snapshot, market, parse_day(day), directory, runtime.titles)

        with blaming(fallback="day"):
            return JSONResponse(await runtime.read(account))

    @router.get("/documents/{number}", response_class=Response)
    async def original(request: Request, number: Annotated[int, Path(ge=1, lt=2**31)]) -> Response:
        """A partner's document, byte for byte. A session's report lists their numbers."""
        await access.viewer(request)
        if not (
            body := await runtime.read(lambda snapshot: documents.original(snapshot.db, number))
        ):
            raise HTTPException(404, "there is no such document")
        name = f"document-{number}.xml{'.gz' * is_gzip(body)}"
        saved_as = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(body, 200, HEADERS | saved_as, "application/octet-stream")

    return router


def _alerts(titles: Titles, snapshot: Snapshot) -> list[dict[str, Any]]:
    return [
        {"number": each.id, "about": str(each.stream)}
        | alert_text(each.alert, titles.for_programs(each.stream))._asdict()
        | {
            "at": iso(each.raised_at, snapshot.rulebook.zone),
            "acknowledged_by": each.acknowledged_by,
        }
        for each in alerts.all_open(snapshot.db)
    ]
