"""Renders the desk's pages: their templates, addresses and formats, and their headers."""

from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from datetime import date, datetime
from functools import lru_cache
from pathlib import Path
from typing import Any, Protocol
from urllib.parse import urlencode

import jinja2
from fastapi.responses import HTMLResponse

from coupling_fsm.engine.alerts import InDoubt, OldNews, ShadowAuctionOverdue
from coupling_fsm.errors import some_of
from coupling_fsm.inputs import LONGEST_TEXT, Event
from coupling_fsm.market_time import (
    clock_span,
    duration,
    local,
    moment,
    parse_instant,
    stamp,
)
from coupling_fsm.members.directory import is_erased
from coupling_fsm.report.account import not_sent, taken_back
from coupling_fsm.service.desk.board import AlertGroup
from coupling_fsm.service.queries.not_reached import Call
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.store.service.operators import Login
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.streams import DESK_STREAM, MarketStream, SessionStream, Stream, parse_stream
from coupling_fsm.web.access import Access
from coupling_fsm.wording.naming import capitalised, spaced, track_title
from coupling_fsm.wording.narration import headline
from coupling_fsm.wording.render import Letter
from coupling_fsm.wording.titles import Titles

STATIC = Path(__file__).parent / "static"
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; frame-ancestors 'none'; "
    "base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


_PAGES = {
    ("participants_", "no_recipients"): ("Open the members", "/members"),
    ("mail_late", "mail_refused"): ("Open the call list", "/not-reached"),
    ("expired",): ("Close the expired sessions…", "/expired"),
}
"""By how their causes begin, the page for the alerts that have no action of their own."""


def render(template: str, zone: str, **context: Any) -> str:
    return _environment(zone).get_template(template).render(context)


def act_url(stored: SessionRecord | None, what: str | Event, **fields: Any) -> str:
    """The page that previews an action."""
    if isinstance(what, Event):
        fields, what = what.given_fields(), what.type
    about = stored and {
        "auction": stored.session.auction,
        "delivery_day": stored.session.delivery_day,
    }
    return "/act?" + urlencode({"type": what, **(about or {}), **fields}, doseq=True)


def resend_url(stream: Stream, number: int, **fields: str) -> str:
    """The page that previews sending a message again."""
    about = asdict(stream) if isinstance(stream, SessionStream) else {}
    about |= {"auction": stream.market} if isinstance(stream, MarketStream) else {}
    return act_url(None, "desk.resent", **about, message=number, **fields)


def member_url(name: str, **fields: Any) -> str:
    return "/members/one?" + urlencode({"name": name, **fields}, doseq=True)


def page_of(stream: Stream) -> str:
    if isinstance(stream, MarketStream):
        return f"/halts/{stream.market}"
    if stream == DESK_STREAM:
        return "/notices"
    return f"/sessions/{stream}" if isinstance(stream, SessionStream) else "/"


def remedy_of(group: AlertGroup) -> tuple[str, str] | None:
    """The words and the address of the page on which an alert's cause is put right."""
    alert, step, stored = group.newest.alert, group.step, group.card.stored if group.card else None
    if step and step.lacks_approval:
        return f"Approve {step.message.id}…", act_url(
            stored, "desk.approved", message=step.message.id
        )
    if step and len(events := step.averted_by) == 1:
        return "Enter what is missing…", act_url(stored, events[0])
    if stored and alert.cause == "held":
        return "Release…", act_url(stored, "desk.released")
    if stored and isinstance(alert, InDoubt):
        return "Dismiss the doubt…", act_url(stored, "desk.dismissed", doubt=alert.number)
    if stored and isinstance(alert, ShadowAuctionOverdue):
        entry = act_url(stored, "shadow_auction.published", border=alert.border)
        return "Enter its results…", entry
    if isinstance(alert, OldNews) and not alert.changes_nothing:
        return "Enter it…", act_url(None, alert.report)
    return next((page for cause, page in _PAGES.items() if alert.cause.startswith(cause)), None)


def _lacking(calls: Iterable[Call], titles: Titles) -> Iterable[str]:
    messages = {lack.issued.number: lack.issued.message for call in calls for lack in call.lacks}
    return map(titles.of_message, messages.values())


@lru_cache(maxsize=8)
def _environment(zone: str) -> jinja2.Environment:
    def dated(form: Callable[[datetime, str, date | None], str]) -> Callable[..., str]:
        """A time has its date unless it is on the page's `own_day`."""
        return jinja2.pass_context(
            lambda page, it: form(parse_instant(it), zone, page.get("own_day"))
        )

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        auto_reload=False,
    )
    environment.filters.update(
        time=dated(moment),
        stamp=dated(stamp),
        at=lambda instant, pattern="%H:%M": local(parse_instant(instant), zone).strftime(pattern),
        epoch=lambda instant: round(instant.timestamp() * 1000),
        duration=duration,
        some_of=some_of,
        lacking=_lacking,
        not_sent=not_sent,
        taken_back=taken_back,
        as_stream=parse_stream,
        spaced=spaced,
        capitalised=capitalised,
    )
    environment.tests["erased"] = is_erased
    environment.globals.update(
        act_url=act_url,
        resend_url=resend_url,
        member_url=member_url,
        page_of=page_of,
        remedy_of=remedy_of,
        track_title=track_title,
        headline=headline,
        zone=zone,
        longest_text=LONGEST_TEXT,
        span=lambda start, end: clock_span(parse_instant(start), parse_instant(end), zone),
    )
    return environment


class DrillControls(Protocol):
    """What a played drill lets the desk do. A service that was started with `serve` has none."""

    title: str

    def briefing(self, snapshot: Snapshot) -> object:
        """What `above.html` tells the trainee."""

    async def set_speed(self, speed: float) -> None: ...

    async def set_paused(self, *, is_paused: bool) -> None: ...

    async def skip(self) -> None: ...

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
        today = local(self.runtime.status.market_now(), zone).date()
        return render(template, zone, titles=self.runtime.titles, **{"own_day": today} | context)

    def page(
        self, template: str, login: Login | None, status: int = 200, **context: Any
    ) -> HTMLResponse:
        frame = {
            "login": login,
            "service_state": self.runtime.status.state,
            "drill": self.drill,
            "sso": self.runtime.config.settings.sso,
        }
        html = self.fragment(
            template, **frame | {"now": self.runtime.status.market_now()} | context
        )
        return HTMLResponse(html, status, HEADERS)
