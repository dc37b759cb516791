"""The pages and routes for a day with no incident: notices, the handover and the figures."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import JSONResponse

from coupling_fsm.errors import blaming
from coupling_fsm.market_time import parse_day
from coupling_fsm.report.account import Account
from coupling_fsm.report.handover import handover, parse_since
from coupling_fsm.report.notices import all_notices, report_on_a_notice
from coupling_fsm.report.summary import Summary, summary_of
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.threads import in_thread
from coupling_fsm.web.desk import margin_plot
from coupling_fsm.web.desk.live import LiveUpdates
from coupling_fsm.web.desk.pages import HEADERS, Pages
from coupling_fsm.web.desk.past import as_a_file

_First = Annotated[str | None, Query(alias="from")]


def routes(pages: Pages) -> APIRouter:
    router = APIRouter(tags=["the desk"])
    for add in (_add_notices, _add_handover, _add_figures):
        add(router, pages)
    return router


def _add_notices(router: APIRouter, pages: Pages) -> None:
    runtime, viewer, live = pages.runtime, pages.access.viewer, LiveUpdates(pages)

    def view(snapshot: Snapshot) -> dict[str, Any]:
        return {"notices": all_notices(snapshot, runtime.titles)}

    async def report(number: str) -> Account:
        members = runtime.previewer.participants.current
        with blaming():
            return await runtime.read(
                lambda it: report_on_a_notice(it, number, members, runtime.titles)
            )

    @router.get("/notices", include_in_schema=False)
    async def page(request: Request) -> Response:
        return await live.page(request, "notices.html", view, "Notices")

    @router.get("/notices/live", include_in_schema=False)
    async def stream(request: Request) -> Response:
        return await live.stream(request, "notices.html", view)

    @router.get("/notices/{number}", include_in_schema=False)
    async def report_page(request: Request, number: str, file: str = "") -> Response:
        login, found = await viewer(request), await report(number)
        if file:
            with blaming():
                return as_a_file(found, f"notice-{found['notice']}", file)
        return pages.page("report.html", login, account=found, own_day=parse_day(found["day"]))

    @router.get("/v1/notices")
    async def notices(request: Request) -> JSONResponse:
        """The notices that belong to no auction, the newest first."""
        await viewer(request)
        return JSONResponse(await runtime.read(view))

    @router.get("/v1/notices/{number}")
    async def notice(request: Request, number: str) -> JSONResponse:
        """The report on one of them, with whom it has reached."""
        await viewer(request)
        return JSONResponse(await report(number))


def _add_handover(router: APIRouter, pages: Pages) -> None:
    runtime, live = pages.runtime, LiveUpdates(pages)

    def view(since: str, snapshot: Snapshot) -> dict[str, Any]:
        with blaming("since"):
            instant = parse_since(since, snapshot)
        return {"handover": handover(runtime.board(snapshot), instant), "since": since}

    @router.get("/handover", include_in_schema=False)
    async def page(request: Request, since: str = "") -> Response:
        return await live.page(request, "handover.html", partial(view, since), "Handover")

    @router.get("/handover/live", include_in_schema=False)
    async def stream(request: Request, since: str = "") -> Response:
        await pages.access.viewer(request)
        await runtime.read(partial(view, since))  # It raises for a bad time, while it still can.
        return await live.stream(request, "handover.html", partial(view, since))

    @router.get("/v1/handover", name="handover")
    async def as_json(request: Request, since: str = "") -> JSONResponse:
        """What has happened since a time, what is open or unwell, and what is due."""
        await pages.access.viewer(request)
        return JSONResponse((await runtime.read(partial(view, since)))["handover"])


def _add_figures(router: APIRouter, pages: Pages) -> None:
    runtime, viewer = pages.runtime, pages.access.viewer

    def read(first: str | None, last: str | None) -> Summary:
        """Never on the writer's thread, since ten years would delay a deadline."""
        with blaming(), runtime.database.reading() as db:
            return summary_of(Snapshot.of(db, runtime.database), runtime.titles, first, last)

    @router.get("/summary", include_in_schema=False)
    async def page(
        request: Request, first: _First = None, to: str | None = None, file: str = ""
    ) -> Response:
        login = await viewer(request)

        def answer() -> Response:
            found = read(first, to)
            if file == "csv":
                name = f'attachment; filename="summary-{found.first}-{found.last}.csv"'
                return Response(
                    found.as_csv(), 200, HEADERS | {"Content-Disposition": name}, "text/csv"
                )
            plots = [margin_plot.plot(each) for each in found.series]
            return pages.page("summary.html", login, totals=found.totals(), plots=plots)

        return await in_thread(answer)

    @router.get("/v1/summary")
    async def summary(request: Request, first: _First = None, to: str | None = None) -> Response:
        """The figures for the sessions of these delivery days, in all and for each."""
        await viewer(request)
        return await in_thread(lambda: JSONResponse(read(first, to).as_json()))
