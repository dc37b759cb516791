"""The routes for trading systems."""

import asyncio
from functools import partial

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse

from coupling_fsm.errors import blaming
from coupling_fsm.market.calendar import calendar_of
from coupling_fsm.market_time import parse_day
from coupling_fsm.reading.json_text import read_json
from coupling_fsm.service import gate
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.web import description
from coupling_fsm.web.limits import read_body
from coupling_fsm.web.readers import Readers

_NEVER_CACHED = {"Cache-Control": "no-store"}


def routes(runtime: Runtime, readers: Readers) -> APIRouter:
    router = APIRouter(prefix="/v1", tags=["trading systems"])
    rulebook = runtime.service.config.rulebook

    @router.get("/books")
    async def books(request: Request) -> JSONResponse:
        await readers.admit(request)
        return JSONResponse(await runtime.read(gate.books_as_json), headers=_NEVER_CACHED)

    @router.post("/orders/check", openapi_extra=description.of_orders(rulebook))
    async def check_order(request: Request) -> JSONResponse:
        await readers.admit(request)
        order = read_json(await read_body(request))
        return JSONResponse(await runtime.read(partial(gate.check_order, document=order)))

    @router.get("/calendar/{day}")
    async def calendar(request: Request, day: str, outcome: str | None = None) -> JSONResponse:
        await readers.admit(request, to_public_data=True)
        with blaming(fallback="day"):
            found = await asyncio.to_thread(calendar_of, rulebook, parse_day(day), outcome)
        return JSONResponse(found)

    return router
