"""The web application: every route, and the answers to errors."""

from fastapi import FastAPI, Response
from fastapi.staticfiles import StaticFiles

from coupling_fsm.web import answers, desk_api, monitoring, openapi, partners, public, trading
from coupling_fsm.web.access import ReadAccess
from coupling_fsm.web.desk import acting, drilling, expired, login, members, past, routine, watching
from coupling_fsm.web.desk.pages import STATIC, Pages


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
    reports = partners.PartnerRoutes(runtime)
    app.include_router(partners.routes(runtime, reports))
    app.include_router(monitoring.routes(runtime))
    app.include_router(trading.routes(runtime, read_access))
    app.include_router(desk_api.acting_routes(runtime, access))
    app.include_router(desk_api.reading_routes(runtime, access))
    for part in (login, watching, past, acting, expired, members, routine):
        app.include_router(part.routes(pages))
    if drill:
        app.include_router(drilling.routes(pages, drill))
    if settings.public_feed:
        app.include_router(public.routes(pages, read_access, settings.public_feed))
    app.router.routes.insert(0, partners.Misdirected(reports, [*app.router.routes]))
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
