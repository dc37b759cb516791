"""The routes for load balancers and monitors."""

import hmac
from contextlib import suppress

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import JSONResponse
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import SecretStr

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.web.access import bearer_of

_RETRY_SOON = {"Retry-After": "1"}


def routes(runtime: Runtime) -> APIRouter:
    router = APIRouter(tags=["monitors"])

    @router.head("/healthz", include_in_schema=False)
    @router.get("/healthz")
    async def health() -> JSONResponse:
        """200 while events are accepted."""
        if runtime.status.lost_database:
            raise HTTPException(503, "the database is unavailable", _RETRY_SOON)
        return JSONResponse({"status": "ok"})

    @router.head("/readyz", include_in_schema=False)
    @router.get("/readyz")
    async def readiness() -> JSONResponse:
        """200 while events are stored promptly: the node has committed in the last 3 seconds."""
        if runtime.status.trouble:
            raise HTTPException(503, "this node cannot store events", _RETRY_SOON)
        return JSONResponse({"status": "ok"})

    @router.get("/metrics")
    async def metrics(request: Request) -> Response:
        """The service's metrics, for Prometheus."""
        _admit(request, runtime.config.settings.metrics_token)
        is_ready = runtime.status.keeps_deadlines
        if not runtime.status.trouble:
            with suppress(DatabaseUnavailable):
                await runtime.read(runtime.metrics.measure)
        return Response(
            runtime.metrics.exposition(is_ready=is_ready), media_type=CONTENT_TYPE_LATEST
        )

    return router


def _admit(request: Request, token: SecretStr | None) -> None:
    """The address proves nothing, since behind a proxy everyone may seem to be on loopback."""
    if not token:
        cause = "the metrics are shut: add the line `metrics_token: ${METRICS_TOKEN}` to the config"
    elif not hmac.compare_digest(bearer_of(request).encode(), token.get_secret_value().encode()):
        cause = "give the config's metrics_token"
    else:
        return
    raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})
