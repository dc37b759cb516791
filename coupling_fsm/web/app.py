"""The web application: every route, and the answers to errors."""

from fastapi import FastAPI, Response
from fastapi.staticfiles import StaticFiles

from coupling_fsm.web import (
    answers,
    monitoring,
    openapi,
    operating,
    partners,
    public,
    records,
    trading,
)
from coupling_fsm.web.access import ReadAccess
from coupling_fsm.web.desk import acknowledging, acting, drilling, login, members, past, watching
from coupling_fsm.web.desk.pages import Pages
from coupling_fsm.web.desk.rendering import STATIC


def create_app(pages: Pages, read_access: ReadAccess) -> FastAPI:
    runtime, access, drill = pages.runtime, pages.access, pages.drill
    settings = runtime.config.settings
    app = FastAPI(
        title="coupling-fsm",
        version="1",
        docs_url=None,
        redoc_url=None,
        telemetry={"tracing": False, "metrics": False, "logs": False},
    )
    answers.add_handlers(app, pages)
    # Not with `include_router`, since each webhook would pay for that layer.
    app.router.routes += partners.routes(runtime).routes
    app.include_router(monitoring.routes(runtime))
    app.include_router(trading.routes(runtime, read_access))
    app.include_router(operating.routes(runtime, access))
    app.include_router(records.routes(runtime, access))
    for part in (login, watching, past, acting, acknowledging, members):
        app.include_router(part.routes(pages))
    if drill:
        app.include_router(drilling.routes(pages, drill))
    if settings.public_feed:
        app.include_router(public.routes(pages, read_access, settings.public_feed))
    _describe(app, pages)
    app.mount("/static", StaticFiles(directory=STATIC))
    return app


def _describe(app: FastAPI, pages: Pages) -> None:
    """FastAPI's own pages would load their scripts from the internet."""

    @app.webhooks.post("notification", openapi_extra=openapi.of_our_webhooks())
    def notification() -> None:
        """Posted to each subscriber in order, until the answer is 2xx."""

    @app.get("/docs", include_in_schema=False)
    async def reference() -> Response:
        return pages.page("reference.html", None, title="The HTTP API", api=app.openapi())
