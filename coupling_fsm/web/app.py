"""The routes."""

from functools import partial

from fastapi import FastAPI, HTTPException, Request
from fastapi.responses import JSONResponse

from coupling_fsm.service import intake
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.web import answers, trading
from coupling_fsm.web.limits import read_body
from coupling_fsm.web.readers import Readers
from coupling_fsm.web.signatures import Signatures


def create_app(runtime: Runtime) -> FastAPI:
    settings = runtime.service.config.settings
    signatures = Signatures(settings.partners, settings.requests_per_second)
    app = FastAPI(title="coupling-fsm", openapi_url=None)
    answers.add_handlers(app)
    app.include_router(trading.routes(runtime, Readers(settings)))

    @app.get("/healthz")
    async def health() -> JSONResponse:
        if runtime.service.lost_database:
            raise HTTPException(503, "the database is unavailable", {"Retry-After": "1"})
        return JSONResponse({"status": "ok"})

    @app.post("/v1/events")
    async def event(request: Request) -> JSONResponse:
        body = await read_body(request)
        partner = signatures.signer_of(request, body)
        webhook = intake.Webhook(partner, request.headers["webhook-id"], body)
        answer = await runtime.write(partial(intake.receive, webhook=webhook))
        reason = {"reason": answer.reason} if answer.reason else {}
        return JSONResponse({"status": answer.status, **reason})

    return app
