"""The route for the coupling's partners."""

import asyncio
from collections import defaultdict
from functools import partial

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse

from coupling_fsm.notify.signing import EVENTS_PATH
from coupling_fsm.service import intake
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.web import description
from coupling_fsm.web.limits import read_body
from coupling_fsm.web.signatures import Signatures


def routes(runtime: Runtime) -> APIRouter:
    router, config = APIRouter(tags=["partners"]), runtime.service.config
    signatures = Signatures(config.settings.partners, config.settings.requests_per_second)
    # One request of each partner's at a time queues for the writer, so a flood waits on itself.
    turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)

    @router.post(EVENTS_PATH, openapi_extra=description.of_events(config.rulebook))
    async def event(request: Request) -> JSONResponse:
        """Report an event, signed as in Standard Webhooks. Retry until the answer is 200."""
        body = await read_body(request)
        partner = signatures.signer_of(request, body)
        webhook = intake.Webhook(partner, request.headers["webhook-id"], body)
        async with turns[partner.name]:
            answer = await runtime.write(partial(intake.receive, webhook=webhook))
        runtime.metrics.webhook_answers.labels(200, answer.status).inc()
        reason = {"reason": answer.reason} if answer.reason else {}
        return JSONResponse({"status": answer.status, **reason})

    return router
