"""The routes for the coupling's partners."""

from functools import partial

from fastapi import APIRouter, HTTPException, Request
from fastapi.responses import JSONResponse

from coupling_fsm.notify.signing import EVENTS_PATH
from coupling_fsm.service import intake
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.web.limits import read_body
from coupling_fsm.web.signatures import Signatures


def routes(runtime: Runtime) -> APIRouter:
    router, settings = APIRouter(), runtime.service.config.settings
    signatures = Signatures(settings.partners, settings.requests_per_second)

    @router.get("/healthz")
    async def health() -> JSONResponse:
        if runtime.service.lost_database:
            raise HTTPException(503, "the database is unavailable", {"Retry-After": "1"})
        return JSONResponse({"status": "ok"})

    @router.post(EVENTS_PATH)
    async def event(request: Request) -> JSONResponse:
        body = await read_body(request)
        partner = signatures.signer_of(request, body)
        webhook = intake.Webhook(partner, request.headers["webhook-id"], body)
        answer = await runtime.write(partial(intake.receive, webhook=webhook))
        reason = {"reason": answer.reason} if answer.reason else {}
        return JSONResponse({"status": answer.status, **reason})

    return router
