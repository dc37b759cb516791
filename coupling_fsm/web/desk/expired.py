"""The page and the routes that close many expired sessions at once."""

from collections import Counter
from collections.abc import Collection
from typing import Annotated, Any

from fastapi import APIRouter, Request, Response
from fastapi.responses import JSONResponse
from pydantic import Field

from coupling_fsm.errors import blaming
from coupling_fsm.parsing.fields import StrictModel
from coupling_fsm.parsing.json_text import read_json
from coupling_fsm.service.desk import actions
from coupling_fsm.store import sessions
from coupling_fsm.store.service.operators import Login
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.web import openapi
from coupling_fsm.web.access import first, read_body, read_form
from coupling_fsm.web.desk.pages import Pages

_MOST_AT_ONCE = 150


class Closing(StrictModel):
    """The body of a request to close expired sessions."""

    outcome: str
    sessions: Annotated[list[str], Field(max_length=_MOST_AT_ONCE)]
    reason: str = Field("", max_length=1000)


def routes(pages: Pages) -> APIRouter:
    router, runtime, access = APIRouter(tags=["the desk"]), pages.runtime, pages.access

    async def expired() -> list[SessionRecord]:
        return await runtime.read(lambda snapshot: sessions.expired(snapshot.db))

    async def close(
        chosen: Collection[str], operator: str, outcome: str, reason: str
    ) -> Counter[str]:
        found = [each for each in await expired() if str(each.stream) in chosen]
        with blaming():
            asked = actions.closings(found, operator, outcome, reason)
            return Counter([(await runtime.perform(each, None)).status for each in asked])

    async def show(login: Login, done: Counter[str] | None = None) -> Response:
        found = await expired()
        outcomes = {name: each.auction for each in found for name in each.auction.outcomes}
        shown: dict[str, Any] = {"expired": found[:_MOST_AT_ONCE], "count": len(found)}
        return pages.page("expired.html", login, closed=done, outcomes=outcomes, **shown)

    @router.get("/expired", include_in_schema=False)
    async def page(request: Request) -> Response:
        return await show(await access.viewer(request))

    @router.post("/expired", include_in_schema=False)
    async def close_from_the_page(request: Request) -> Response:
        form = await read_form(request, login := await access.operator(request))
        outcome, reason = first(form, "outcome"), first(form, "why")
        return await show(login, await close(form.get("session", []), login.name, outcome, reason))

    @router.get("/v1/expired")
    async def expired_sessions(request: Request) -> JSONResponse:
        """The sessions that have expired, and that nobody has closed."""
        await access.viewer(request)
        return JSONResponse({"sessions": [str(each.stream) for each in await expired()]})

    @router.post("/v1/expired/close", openapi_extra=openapi.of_model(Closing))
    async def close_expired_sessions(request: Request) -> JSONResponse:
        """Record one outcome for these of them. Nothing is sent to the members."""
        login = await access.operator(request)
        given = read_json(await read_body(request)).validate(Closing)
        done = await close(given.sessions, login.name, given.outcome, given.reason)
        return JSONResponse({"closed": done["applied"], "await_a_second_operator": done["asked"]})

    return router
