"""The desk's API for programs: its actions, alerts, reports and documents."""

from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path, Request, Response
from fastapi.responses import JSONResponse
from pydantic import Field

from coupling_fsm.errors import InputError, Problem, blaming
from coupling_fsm.inputs import needs_preview
from coupling_fsm.market_time import iso, parse_day
from coupling_fsm.parsing.fields import Day, StrictModel
from coupling_fsm.parsing.json_text import read_json
from coupling_fsm.parsing.packed import is_zip
from coupling_fsm.parsing.text import is_gzip
from coupling_fsm.report.halts import report_on
from coupling_fsm.report.members import call_list
from coupling_fsm.service.desk import actions, previews
from coupling_fsm.service.queries.not_reached import not_reached
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.sessions import alerts, documents
from coupling_fsm.web import openapi
from coupling_fsm.web.access import Access, read_body
from coupling_fsm.web.desk.pages import HEADERS
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import why_ignored
from coupling_fsm.wording.render import Letter
from coupling_fsm.wording.titles import Titles


class Credentials(StrictModel, str_strip_whitespace=False):
    """The body of a request to log in."""

    name: str
    password: str


class ActionRequest(StrictModel):
    """The body of a request to preview or to carry out an action."""

    type: str
    auction: str | None = None
    delivery_day: Day | None = None
    data: dict[str, Any] = Field(default_factory=dict)
    reason: str = Field("", max_length=1000)
    preview: str | None = Field(None, pattern=r"^[\w-]{1,64}$")

    def by(self, operator: str) -> previews.Action:
        about = (self.auction, self.delivery_day, self.data, self.reason)
        return previews.Action(self.type, operator, *about)


def acting_routes(runtime: Runtime, access: Access) -> APIRouter:
    router, previewer = APIRouter(prefix="/v1", tags=["the desk"]), runtime.previewer

    @router.post("/login", openapi_extra=openapi.of_model(Credentials))
    async def log_in(request: Request) -> JSONResponse:
        """Log in, and get the token for the `Authorization: Bearer` header."""
        given = read_json(await read_body(request)).validate(Credentials)
        token = await access.log_in(request, given.name, given.password)
        return JSONResponse({"token": token, "expires_in": access.lasts.total_seconds()})

    @router.post("/logout")
    async def log_out(request: Request) -> JSONResponse:
        """End the login whose token is given."""
        await access.viewer(request)
        await access.log_out(request)
        return JSONResponse({"status": "ok"})

    @router.post("/actions/preview", openapi_extra=openapi.of_model(ActionRequest))
    async def preview(request: Request) -> JSONResponse:
        """Show what an action would send, and to how many. Nothing is stored."""
        login = await access.operator(request)
        action = read_json(await read_body(request)).validate(ActionRequest).by(login.name)
        with blaming():
            shown = await runtime.read(partial(previewer.preview, action=action))
        return JSONResponse(_as_json(shown, runtime.titles.for_programs(shown.stream)))

    @router.post("/actions", openapi_extra=openapi.of_model(ActionRequest))
    async def act(request: Request) -> JSONResponse:
        """Carry out an action, with the token of its preview."""
        login = await access.operator(request)
        given = read_json(await read_body(request)).validate(ActionRequest)
        if not given.preview and needs_preview(given.type):
            fix = "Post the action to /v1/actions/preview first, and give its `preview` here."
            raise InputError(Problem("is missing", fix, field="preview"))
        with blaming():
            done = await runtime.perform(given.by(login.name), given.preview)
        letters = await runtime.read(
            lambda snapshot: actions.letters_since(snapshot.db, done.stream, done.history_before)
        )
        sent = [{"subject": each.subject, "text": each.text} for each in letters]
        return JSONResponse({"status": done.status, "reason": done.reason, "sent": sent})

    @router.post("/alerts/{number}/acknowledge")
    async def acknowledge(request: Request, number: int) -> JSONResponse:
        """Say that an alert has been seen, so that it stops repeating."""
        login = await access.operator(request)

        def work(transaction: Transaction) -> None:
            actions.require_open(transaction.db, [number])
            actions.acknowledge(transaction, [number], login.name)

        with blaming("number"):
            await runtime.writer.write(work)
        return JSONResponse({"status": "ok"})

    @router.post("/alerts/acknowledge")
    async def acknowledge_all(request: Request, up_to: int) -> JSONResponse:
        """Acknowledge each open alert whose number is at most `up_to`."""
        actor = (await access.operator(request)).name
        work = partial(actions.acknowledge, numbers=range(up_to + 1), actor=actor)
        seen = await runtime.writer.write(work)
        return JSONResponse({"status": "ok", "acknowledged": [each.id for each in seen]})

    return router


def _as_json(shown: previews.Preview, naming: Naming) -> dict[str, Any]:
    def described(letter: Letter, recipients: int) -> dict[str, Any]:
        return {"subject": letter.subject, "text": letter.text, "recipients": recipients}

    return {
        "preview": shown.token,
        "type": shown.given.type,
        "ignored_because": shown.ignored_because,
        "cautions": [each._asdict() for each in shown.cautions],
        "stays_held": shown.stays_held,
        "times_follow_confirming": shown.has_late_step,
        "at_once": [described(*each) for each in shown.letters],
        "queued_already": [described(*each) for each in shown.queued],
        "once_approved_and_due": [described(*each) for each in shown.approved],
        "later": [
            {"at": iso(each.message.at, naming.zone), "id": each.message.id, "waits": each.waits}
            for each in shown.later
        ],
        "ignored_results": [
            {
                "at": iso(each.at, naming.zone),
                "type": each.type,
                "reason": why_ignored(each, naming),
            }
            for each in shown.ignored_results
        ],
    }


def reading_routes(runtime: Runtime, access: Access) -> APIRouter:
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
            found = not_reached(snapshot, runtime.previewer.participants.current)
            return call_list(snapshot, found.calls, runtime.titles)

        return JSONResponse({"not_reached": await runtime.read(calls)})

    async def report(request: Request, name: str, day: str, *, is_a_market: bool) -> JSONResponse:
        await access.viewer(request)
        with blaming(fallback="day"):
            asked = (name, parse_day(day), runtime.previewer.participants.current, runtime.titles)
            found = await runtime.read(lambda it: report_on(it, *asked, is_a_market=is_a_market))
        return JSONResponse(found)

    @router.get("/sessions/{auction}/{day}")
    async def session(request: Request, auction: str, day: str) -> JSONResponse:
        """A session's incident report."""
        return await report(request, auction, day, is_a_market=False)

    @router.get("/halts/{market}/{day}")
    async def halts(request: Request, market: str, day: str) -> JSONResponse:
        """The report on a continuous market's halts on one day."""
        return await report(request, market, day, is_a_market=True)

    @router.get("/documents/{number}", response_class=Response)
    async def original(request: Request, number: Annotated[int, Path(ge=1, lt=2**31)]) -> Response:
        """A partner's document, byte for byte. A session's report lists their numbers."""
        await access.viewer(request)
        if not (
            body := await runtime.read(lambda snapshot: documents.original(snapshot.db, number))
        ):
            raise HTTPException(404, "there is no such document, or it was dropped for its age")
        name = f"document-{number}.xml{'.gz' if is_gzip(body) else '.zip' if is_zip(body) else ''}"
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
