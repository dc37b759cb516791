"""Turns an error into a refusal with the field, the cause and the fix, as JSON or as a page."""

from collections.abc import Mapping
from typing import NamedTuple
from urllib.parse import urlencode, urlsplit, urlunsplit

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from coupling_fsm.entsoe.model import Code, Rejection
from coupling_fsm.errors import DatabaseUnavailable, InputError, Problem
from coupling_fsm.notify.protocol import DOCUMENTS_PATH, EVENTS_PATH
from coupling_fsm.parsing.packed import TooLarge
from coupling_fsm.service.desk.actions import StalePreview
from coupling_fsm.service.ingest import refusals
from coupling_fsm.service.ingest.events import Conflict, Forbidden
from coupling_fsm.service.writing.status import SessionFault, Stopping
from coupling_fsm.web.access import BadSignature
from coupling_fsm.web.desk.login import ask_to_log_in
from coupling_fsm.web.desk.pages import Pages

_FIXED = {
    StalePreview: (
        409,
        Problem("the session has changed since then", "Preview it again.", field="preview"),
    ),
    DatabaseUnavailable: (503, Problem("the database is unavailable", "Try again.")),
    Stopping: (503, Problem("the service is stopping, and nothing was stored", "Try again.")),
    SessionFault: (503, Problem("the session is failing, and nothing was stored", "Try again.")),
    ClientDisconnect: (400, Problem("the request ended early")),
}


class Refusal(NamedTuple):
    """The status, problems and headers of an answer that says no."""

    status: int
    problems: tuple[Problem, ...]
    headers: Mapping[str, str] | None = None


def add_handlers(app: FastAPI, pages: Pages) -> None:
    async def refuse(request: Request, error: Exception) -> Response:
        refusal = refusal_for(error)
        if request.url.path in (EVENTS_PATH, DOCUMENTS_PATH):
            pages.runtime.metrics.webhook_answers.labels(refusal.status, "refused").inc()
        if request.url.path.startswith("/v1/") or "text/html" not in request.headers.get(
            "accept", ""
        ):
            return _as_json(refusal)
        if refusal.status == 401:
            return _to_the_login(request, pages)
        template = (
            "public_refused.html" if request.url.path.startswith("/public") else "refused.html"
        )
        return pages.page(template, None, refusal.status, problems=refusal.problems)

    for kind in (
        InputError,
        BadSignature,
        Forbidden,
        Conflict,
        HTTPException,
        RequestValidationError,
        *_FIXED,
    ):
        app.add_exception_handler(kind, refuse)


def refusal_for(error: Exception) -> Refusal:
    match error:
        case Rejection(code=Code.VERSION_CONFLICT):
            return Refusal(409, error.problems)
        case TooLarge():
            return Refusal(413, error.problems)
        case InputError():
            return Refusal(422, error.problems)
        case BadSignature():
            return Refusal(401, (error.problem,))
        case Forbidden():
            return Refusal(403, (error.problem,))
        case Conflict():
            return Refusal(409, refusals.problems_of(error))
        case HTTPException(status_code=429):
            return Refusal(429, (Problem(error.detail, "Wait for Retry-After."),), error.headers)
        case HTTPException():
            return Refusal(error.status_code, (Problem(error.detail),), error.headers)
        case RequestValidationError():
            listed = (Problem(each["msg"], field=str(each["loc"][-1])) for each in error.errors())
            return Refusal(422, tuple(listed))
    status, problem = _FIXED[type(error)]
    return Refusal(status, (problem,), {"Retry-After": "1"} if status == 503 else None)


def _to_the_login(request: Request, pages: Pages) -> Response:
    was_a_form = request.method == "POST"
    page = urlsplit(request.headers.get("referer", "") if was_a_form else str(request.url))
    back = urlunsplit(("", "", page.path, page.query, ""))
    if was_a_form:
        return ask_to_log_in(pages, back)
    return RedirectResponse(f"/login?{urlencode({'back': back})}", 303)


def _as_json(refusal: Refusal) -> JSONResponse:
    return JSONResponse(
        refusals.refusal_of(refusal.problems).model_dump(), refusal.status, refusal.headers
    )
