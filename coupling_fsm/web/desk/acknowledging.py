"""The button that acknowledges an alert, or a group of them."""

from contextlib import suppress

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from coupling_fsm.errors import Mistake
from coupling_fsm.service.desk.actions import acknowledge
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.web.access import first, read_form
from coupling_fsm.web.desk.login import own_page
from coupling_fsm.web.desk.pages import Pages

_MOST_ALERTS_AT_ONCE = 200


def routes(pages: Pages) -> APIRouter:
    router, runtime, access = APIRouter(include_in_schema=False), pages.runtime, pages.access

    @router.post("/alerts/{number}/acknowledge")
    async def acknowledge_alert(request: Request, number: int) -> Response:
        login = await access.operator(request)
        back, others = (
            first(await read_form(request, login), "back"),
            request.query_params.getlist("and"),
        )
        numbers = [number, *(int(each) for each in others if each.isdecimal() and len(each) < 12)]

        def acknowledge_all(transaction: Transaction) -> None:
            for each in numbers[:_MOST_ALERTS_AT_ONCE]:
                with suppress(Mistake):  # It has cleared by itself, which is as good.
                    acknowledge(transaction, each, login.name)

        await runtime.writer.write(acknowledge_all)
        return RedirectResponse(own_page(back), 303)

    return router
