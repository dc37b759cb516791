"""A played drill's controls and mailbox."""

from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.mail import sent_mail
from coupling_fsm.web.access import first, read_form
from coupling_fsm.web.desk.live import LiveUpdates
from coupling_fsm.web.desk.login import own_page
from coupling_fsm.web.desk.pages import DrillControls, Pages

SPEEDS = (1, 10, 60, 600)


def routes(pages: Pages, drill: DrillControls) -> APIRouter:
    router, live = APIRouter(prefix="/drill", include_in_schema=False), LiveUpdates(pages)

    def mail(snapshot: Snapshot) -> dict[str, Any]:
        return {"mail": drill.mail(), "times": sent_mail.answered_at(snapshot.db)}

    @router.post("/clock")
    async def steer(request: Request) -> Response:
        form = await read_form(request, await pages.access.operator(request))
        match first(form, "do"):
            case "pause" | "resume" as wish:
                await drill.set_paused(is_paused=wish == "pause")
            case "skip":
                await drill.skip()
            case speed if speed in map(str, SPEEDS):
                await drill.set_speed(int(speed))
            case _:
                raise HTTPException(422, "a drill can be paused, skipped on, or given a speed")
        return RedirectResponse(own_page(first(form, "back")), 303)

    @router.get("/mailbox")
    async def mailbox(request: Request) -> Response:
        return await live.page(request, "mailbox.html", mail, "Mailbox")

    @router.get("/mailbox/live")
    async def stream(request: Request) -> Response:
        return await live.stream(request, "mailbox.html", mail)

    return router
