"""The routes, put together."""

from fastapi import FastAPI
from fastapi.staticfiles import StaticFiles

from coupling_fsm.service.runtime import Runtime
from coupling_fsm.web import answers, monitoring, operating, partners, trading
from coupling_fsm.web.access import Access
from coupling_fsm.web.desk import acting, drilling, entrance, watching
from coupling_fsm.web.desk.pages import Desk, DrillControls
from coupling_fsm.web.desk.rendering import STATIC
from coupling_fsm.web.readers import Readers


def create_app(runtime: Runtime, drill: DrillControls | None = None) -> FastAPI:
    settings = runtime.service.config.settings
    access = Access(runtime.service.database, settings.login_hours)
    desk = Desk(runtime, access, drill)
    app = FastAPI(title="coupling-fsm", version="1", docs_url=None, redoc_url=None)
    answers.add_handlers(app, desk)
    app.include_router(partners.routes(runtime))
    app.include_router(monitoring.routes(runtime))
    app.include_router(trading.routes(runtime, Readers(settings, access)))
    app.include_router(operating.routes(runtime, access))
    for pages in (entrance, watching, acting):
        app.include_router(pages.routes(desk))
    if drill:
        app.include_router(drilling.routes(desk, drill))
    app.mount("/static", StaticFiles(directory=STATIC))
    return app
