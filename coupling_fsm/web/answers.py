"""How the API says no: always JSON, with the field, the cause and the way to mend it."""

from collections.abc import Mapping

from fastapi import FastAPI, Request
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from coupling_fsm.errors import DatabaseUnavailable, InputError, Problem
from coupling_fsm.service.intake import Conflict, Forbidden

_RETRY_SOON = {"Retry-After": "1"}


def refusal(
    code: int, *problems: Problem, headers: Mapping[str, str] | None = None
) -> JSONResponse:
    listed = [
        {"field": p.field or None, "cause": p.cause, "fix": p.fix, "allowed": list(p.allowed)}
        for p in problems
    ]
    summary = "; ".join(str(problem).partition("\n")[0] for problem in problems)
    return JSONResponse({"status": "refused", "error": summary, "problems": listed}, code, headers)


def add_handlers(app: FastAPI) -> None:
    @app.exception_handler(InputError)
    async def malformed(_: Request, error: InputError) -> JSONResponse:
        return refusal(422, *error.problems)

    @app.exception_handler(Forbidden)
    async def forbidden(_: Request, error: Forbidden) -> JSONResponse:
        return refusal(403, error.problem)

    @app.exception_handler(Conflict)
    async def conflict(_: Request, __: Conflict) -> JSONResponse:
        cause, fix = "has come before with another body", "Give each event an id of its own."
        return refusal(409, Problem(cause, fix, field="webhook-id"))

    @app.exception_handler(DatabaseUnavailable)
    async def unavailable(_: Request, __: DatabaseUnavailable) -> JSONResponse:
        problem = Problem("the database is unavailable, and nothing was stored", "Send it again.")
        return refusal(503, problem, headers=_RETRY_SOON)

    @app.exception_handler(ClientDisconnect)
    async def gone(_: Request, __: ClientDisconnect) -> JSONResponse:
        return refusal(400, Problem("the request ended early"))

    @app.exception_handler(HTTPException)
    async def refused(_: Request, error: HTTPException) -> JSONResponse:
        return refusal(error.status_code, Problem(error.detail), headers=error.headers)
