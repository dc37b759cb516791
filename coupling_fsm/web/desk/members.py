"""The pages about members: the search, one member's messages, and the call list."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse, RedirectResponse

from coupling_fsm.errors import Mistake, blaming
from coupling_fsm.members.directory import Directory
from coupling_fsm.parsing.fields import StrictModel
from coupling_fsm.parsing.json_text import read_json
from coupling_fsm.report.members import call_list, call_list_as_csv, sent_to
from coupling_fsm.service.desk.actions import note_a_call, origin_of
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.not_reached import call_to, not_reached
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.threads import in_thread
from coupling_fsm.web import openapi
from coupling_fsm.web.access import first, is_of_this_login, read_body, read_form
from coupling_fsm.web.desk.live import LiveUpdates
from coupling_fsm.web.desk.login import ask_to_log_in
from coupling_fsm.web.desk.pages import HEADERS, Pages, member_url
from coupling_fsm.wording.titles import Titles

MOST_SHOWN = 200
_AS_A_FILE = {"Content-Disposition": 'attachment; filename="not-reached.csv"'}


class Forget(StrictModel):
    """The body of a request to erase a former recipient."""

    address: str
    reason: str = ""


def routes(pages: Pages) -> APIRouter:
    router = APIRouter()
    router.include_router(_of_members(pages), include_in_schema=False)
    router.include_router(_of_the_call_list(pages), include_in_schema=False)
    router.include_router(_of_forgetting(pages))
    return router


def _of_members(pages: Pages) -> APIRouter:
    router, runtime = APIRouter(prefix="/members"), pages.runtime
    participants = runtime.previewer.participants

    @router.get("")
    async def search(request: Request, text: str = "") -> Response:
        login = await pages.access.viewer(request)
        found = await in_thread(participants.current.search, text)
        listed = {"text": text, "found": found, "most": MOST_SHOWN}
        listed["erased"] = "erased" in request.query_params
        return pages.page(
            "members.html", login, 200, unconfirmed=participants.unconfirmed, **listed
        )

    @router.get("/one")
    async def one(request: Request, name: str) -> Response:
        login = await pages.access.viewer(request)
        with blaming("name"):
            found = await runtime.read(partial(_member, participants.current, runtime.titles, name))
        query = request.query_params  # It holds the form, if that is being given back.
        form = {"note": query.get("note"), "ticked": query.getlist("message")}
        return pages.page("member.html", login, 200, **found, **form)

    @router.post("/phoned")
    async def phoned(request: Request) -> Response:
        form, directory = await read_form(request, None), participants.current
        kept = {"note": first(form, "note"), "message": form.get("message", [])}
        back = member_url(first(form, "name"), **kept)
        if not await pages.access.find(request):
            return ask_to_log_in(pages, back)
        if not is_of_this_login(form, login := await pages.access.operator(request)):
            return RedirectResponse(back, 303)
        with blaming():
            member = directory.named(first(form, "name"))
            if "message" not in form:
                raise Mistake("no message is ticked", "Go back, and tick what the member was told.")
            numbers = [int(each) for each in form["message"] if each.isdecimal() and len(each) < 12]
            await runtime.writer.write(
                lambda transaction: note_a_call(
                    transaction, member, numbers, login.name, first(form, "note")
                )
            )
        return RedirectResponse(member_url(member.name), 303)

    @router.post("/confirm-list")
    async def confirm_list(request: Request) -> Response:
        login = await pages.access.operator(request)
        digest = first(await read_form(request, login), "digest")
        with blaming():
            await runtime.writer.write(
                partial(participants.confirm, digest=digest, operator=login.name)
            )
        return RedirectResponse("/members", 303)

    return router


def _of_forgetting(pages: Pages) -> APIRouter:
    router = APIRouter(tags=["the desk"])

    async def erase(address: str, operator: str, reason: str) -> int:
        with blaming(fallback="address"):
            return await in_thread(
                pages.runtime.forgetting.forget, address, origin_of(operator, reason)
            )

    @router.post("/members/forget", include_in_schema=False)
    async def from_the_page(request: Request) -> Response:
        form = await read_form(request, login := await pages.access.operator(request))
        await erase(first(form, "address"), login.name, first(form, "why"))
        return RedirectResponse("/members?erased=1", 303)

    @router.post("/v1/forget", openapi_extra=openapi.of_model(Forget))
    async def forget(request: Request) -> JSONResponse:
        """Erase a former recipient from the database, for good."""
        login = await pages.access.operator(request)
        given = read_json(await read_body(request)).validate(Forget)
        return JSONResponse(
            {"status": "ok", "rows": await erase(given.address, login.name, given.reason)}
        )

    return router


def _of_the_call_list(pages: Pages) -> APIRouter:
    router, runtime, live = APIRouter(prefix="/not-reached"), pages.runtime, LiveUpdates(pages)

    def calls(snapshot: Snapshot, most: int | None = None) -> dict[str, Any]:
        found = not_reached(snapshot, runtime.previewer.participants.current).calls
        return {
            "calls": call_list(snapshot, found[:most], runtime.titles),
            "count": len(found),
            "board": runtime.board(snapshot),
        }

    view = partial(calls, most=MOST_SHOWN)

    @router.get("")
    async def page(request: Request, file: str = "") -> Response:
        await pages.access.viewer(request)
        if file == "csv":
            text = call_list_as_csv((await runtime.read(calls))["calls"])
            return Response(text, 200, HEADERS | _AS_A_FILE, "text/csv")
        return await live.page(request, "not_reached.html", view, "Not reached")

    @router.get("/live")
    async def stream(request: Request) -> Response:
        return await live.stream(request, "not_reached.html", view)

    return router


def _member(directory: Directory, titles: Titles, name: str, snapshot: Snapshot) -> dict[str, Any]:
    member = directory.named(name)
    lacks = call_to(snapshot, directory, member).lacks
    return {
        "account": sent_to(snapshot, member, titles),
        "lacks": [
            (lack.issued, messages.to_read_out(snapshot, titles.letters, lack.issued))
            for lack in lacks
        ],
    }
