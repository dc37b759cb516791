"""Whole pages around their content, and the headers that protect them."""

from dataclasses import dataclass
from typing import Any, Protocol

from fastapi.responses import HTMLResponse

from coupling_fsm.service.runtime import Runtime
from coupling_fsm.store.service.operators import Login
from coupling_fsm.web.access import Access
from coupling_fsm.web.desk.rendering import render
from coupling_fsm.wording.render import Letter

HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; frame-ancestors 'none'; "
    "base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class DrillControls(Protocol):
    """What a played drill lets the desk do. A service that was started with `serve` has none."""

    title: str
    task: str

    async def set_speed(self, speed: float) -> None: ...

    async def set_paused(self, *, is_paused: bool) -> None: ...

    async def skip(self) -> bool: ...

    def mail(self) -> list[tuple[str | None, list[str], Letter]]:
        """Each mail with its id and its recipients."""


@dataclass(frozen=True)
class Pages:
    """Renders the desk's templates, and holds what every page's route needs."""

    runtime: Runtime
    access: Access
    drill: DrillControls | None

    def fragment(self, template: str, **context: Any) -> str:
        zone = self.runtime.config.rulebooks.zone
        return render(template, zone, titles=self.runtime.titles, **context)

    def page(
        self, template: str, login: Login | None, status: int = 200, **context: Any
    ) -> HTMLResponse:
        frame = {"login": login, "service_state": self.runtime.status.state, "drill": self.drill}
        html = self.fragment(
            template, **frame | {"now": self.runtime.status.market_now()} | context
        )
        return HTMLResponse(html, status, HEADERS)
