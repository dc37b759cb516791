"""A played drill's controls and mailbox."""

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from coupling_fsm.web.access import first, read_form
from coupling_fsm.web.desk.acting import own_page
from coupling_fsm.web.desk.pages import DrillControls, Pages

SPEEDS = (1, 10, 60, 600)


def routes(pages: Pages, drill: DrillControls) -> APIRouter:
    router = APIRouter(prefix="/drill", include_in_schema=False)

    @router.post("/clock")
    async def steer(request: Request) -> Response:
        form = await read_form(request, await pages.access.operator(request))
        match first(form, "do"):
            case "pause":
                await drill.pause_or_resume()
            case "skip":
                await drill.skip()
            case speed if speed in map(str, SPEEDS):
                await drill.set_speed(int(speed))
            case _:
                raise HTTPException(422, "a drill can be paused, skipped on, or given a speed")
        return RedirectResponse(own_page(first(form, "back")), 303)

    @router.get("/mailbox")
    async def mailbox(request: Request) -> Response:
        return pages.page("mailbox.html", await pages.access.viewer(request), mail=drill.mail())

    return router
