"""The pages that act: a form, then a preview, then the action itself."""

import re
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from coupling_fsm.errors import InputError, Mistake, Problem, blaming, unknown
from coupling_fsm.parsing.fields import KnownNames
from coupling_fsm.rulebook.inputs import MARKET_EVENTS
from coupling_fsm.rulebook.parsing import input_types, known_to
from coupling_fsm.service.desk import previews
from coupling_fsm.service.desk.actions import (
    NEVER_REACH_THE_MARKET,
    StalePreview,
    acknowledge,
)
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import halts
from coupling_fsm.store.operators import Login
from coupling_fsm.web.access import Form, first, read_form
from coupling_fsm.web.desk import forms
from coupling_fsm.web.desk.pages import Pages

_OUR_PAGE = re.compile(r"/(sessions/[\w.-]+/[\d-]+|members|not-reached)?")


def routes(pages: Pages) -> APIRouter:
    router, runtime = APIRouter(include_in_schema=False), pages.runtime

    async def show(login: Login, form: Form, status: int = 200, warning: str = "") -> Response:
        with blaming(fallback="delivery_day"):
            action = forms.action_from(form, login.name)
            found = await runtime.read(partial(_prepare, runtime.previewer, action, form))
        asked = {name: values for name, values in form.items() if name not in ("csrf", "token")}
        found["source"] = f"/act?{urlencode(asked, doseq=True)}"
        return pages.page(
            "act.html", login, status, form=form, action=action, warning=warning, **found
        )

    @router.get("/act")
    async def prepare(request: Request) -> Response:
        return await show(await pages.access.operator(request), _query_of(request))

    @router.post("/act")
    async def act(request: Request) -> Response:
        login = await pages.access.operator(request)
        form = _query_of(request) | await read_form(request, login)
        with blaming(fallback="delivery_day"):
            action, token = forms.action_from(form, login.name), first(form, "token")
            if not token.isalnum() or not (action.reason or action.type in NEVER_REACH_THE_MARKET):
                return await show(login, form, 422, "Give a reason: it goes into the journal.")
            try:
                done = await runtime.perform(action, token[:64])
            except StalePreview:
                warning = "Nothing was done: the session has changed. Read this preview again."
                return await show(login, form, 409, warning)
        if done.status == "ignored" and action.type != "desk.held":
            return await show(login, form, 409, f"It was ignored: {done.reason}.")
        if done.has_late_step:
            return RedirectResponse(f"{_page_of(action)}?sent={done.history_before}", 303)
        return RedirectResponse(_page_of(action), 303)

    @router.post("/alerts/{number}/acknowledge")
    async def acknowledge_alert(request: Request, number: int) -> Response:
        login = await pages.access.operator(request)
        back = first(await read_form(request, login), "back")
        with suppress(Mistake):  # It has cleared by itself, which is as good.
            await runtime.writer.write(partial(acknowledge, number=number, actor=login.name))
        return RedirectResponse(own_page(back), 303)

    return router


def own_page(path: str) -> str:
    """Where to go next, which must never be another site."""
    return path if _OUR_PAGE.fullmatch(path) else "/"


def _prepare(
    previewer: previews.Previewer, action: previews.Action, form: Form, snapshot: Snapshot
) -> dict[str, Any]:
    known, allowed = (
        KnownNames({"market": snapshot.rulebook.haltable_markets}),
        tuple(MARKET_EVENTS),
    )
    auction = None
    if action.auction in snapshot.rulebook.haltable_markets:
        allowed = ("desk.resent",)
        known = KnownNames({"message": _issued(snapshot, halts.stream_of(action.auction or ""), 1)})
    elif action.auction and action.delivery_day:
        stored = snapshot.session(action.auction, action.delivery_day)
        known = known_to(stored.auction, action.delivery_day, action.type)
        auction, allowed = stored.auction, input_types(stored.auction)
        if action.type in ("desk.offer_sent", "desk.offer_dismissed"):
            on_offer = [offer.message for offer in stored.session.offers]
            known = KnownNames({**known.names, "message": on_offer})
        elif action.type in ("desk.announced", "desk.resent"):
            known = KnownNames({**known.names, "message": _issued(snapshot, stored.stream)})
        elif action.type == "desk.approved":
            session = stored.session
            approvable = snapshot.rulebook.decoupling_messages if session.open_doubts else ()
            offered = {*session.needs_approval, *set(approvable) & set(stored.auction.messages)}
            known = KnownNames({**known.names, "message": sorted(offered)})
    if action.type not in allowed:
        raise unknown("action", action.type, allowed, at=("type",))

    fields = forms.fields_of(auction, action.type, known, snapshot.rulebook.languages)
    shown = None
    problems: tuple[Problem, ...] = ()
    if "edit" not in form and (action.fields or not fields):
        try:
            with blaming():
                shown = previewer.preview(snapshot, action)
        except InputError as error:
            problems = error.problems
    title = forms.title_of(auction, action.type)
    return {
        "title": title,
        "fields": fields,
        "shown": shown,
        "problems": problems,
        "back": _page_of(action),
    }


def _issued(snapshot: Snapshot, stream: str, latest: int = 0) -> dict[str, str]:
    """A stream's messages, or only its latest few, as the choices of a form."""
    issued = messages.of_stream(snapshot, stream)[-latest:]
    return {str(each.number): each.in_words(snapshot.rulebooks.zone) for each in issued}


def _page_of(action: previews.Action) -> str:
    return f"/sessions/{action.auction}/{action.delivery_day}" if action.delivery_day else "/"


def _query_of(request: Request) -> Form:
    query = request.query_params
    return {name: values for name in query if (values := [v for v in query.getlist(name) if v])}
