"""The desk's actions for programs. The pages offer the same ones."""

from functools import partial
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse
from pydantic import Field

from coupling_fsm.errors import InputError, Problem, blaming
from coupling_fsm.inputs import needs_preview
from coupling_fsm.market_time import iso
from coupling_fsm.parsing.fields import Day, StrictModel
from coupling_fsm.parsing.json_text import read_json
from coupling_fsm.service.desk import actions, previews
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.web import openapi
from coupling_fsm.web.access import Access
from coupling_fsm.web.limits import read_body
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import why_ignored
from coupling_fsm.wording.render import Letter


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


def routes(runtime: Runtime, access: Access) -> APIRouter:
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
        with blaming("number"):
            await runtime.writer.write(
                partial(actions.acknowledge, number=number, actor=login.name)
            )
        return JSONResponse({"status": "ok"})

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
