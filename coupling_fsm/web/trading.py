"""The routes for trading systems."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.responses import JSONResponse

from coupling_fsm.errors import blaming
from coupling_fsm.market.calendar import calendar_of
from coupling_fsm.market_time import parse_day
from coupling_fsm.notify.notifications import Page
from coupling_fsm.parsing.json_text import read_json
from coupling_fsm.service.queries import books
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.store.mail import notifications
from coupling_fsm.threads import in_thread
from coupling_fsm.web import openapi
from coupling_fsm.web.access import ReadAccess, read_body

_NEVER_CACHED = {"Cache-Control": "no-store"}


def routes(runtime: Runtime, read_access: ReadAccess) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["trading systems"])
    config = runtime.config
    rulebooks, is_public = config.rulebooks, config.settings.public_books

    @router.get("/books", name="books")
    async def all_books(request: Request) -> JSONResponse:
        """Each book's phase, whether it takes orders, its window and gate, and any halt."""
        await read_access.admit(request, is_public=is_public)
        return JSONResponse(await runtime.read(books.books_as_json), headers=_NEVER_CACHED)

    @router.post("/orders/check", openapi_extra=openapi.of_orders(rulebooks.first))
    async def check_order(request: Request) -> JSONResponse:
        """Every rule that an order breaks. Nothing is stored."""
        await read_access.admit(request, is_public=is_public)
        order = read_json(await read_body(request))
        return JSONResponse(await runtime.read(partial(books.check_order, document=order)))

    @router.get("/calendar/{day}")
    async def calendar(request: Request, day: str, outcome: str | None = None) -> JSONResponse:
        """A delivery day's products, timetables and clearing deadlines."""
        await read_access.admit(request, is_public=True)
        with blaming(fallback="day"):
            asked = parse_day(day)
            found = await in_thread(calendar_of, rulebooks.on(asked), asked, outcome)
        return JSONResponse(found)

    @router.get("/notifications", openapi_extra=openapi.of_notifications())
    async def catch_up(
        request: Request,
        after: Annotated[int, Query(ge=0, le=notifications.LAST_POSSIBLE)] = 0,
        limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    ) -> JSONResponse:
        """The webhooks whose `sequence` is above `after`, oldest first. Ask again while `more`."""
        await read_access.admit(request)
        found = await runtime.read(
            lambda snapshot: notifications.after(snapshot.db, after, limit + 1)
        )
        shown = found[:limit]
        cursor = shown[-1]["sequence"] if shown else after
        page = Page(notifications=shown, more=len(found) > limit, cursor=cursor)
        return JSONResponse(page.model_dump(), headers=_NEVER_CACHED)

    return router
