"""The pages that act: a form, then a preview, then the action itself."""

import secrets
from functools import partial
from urllib.parse import urlencode

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from coupling_fsm.errors import blaming
from coupling_fsm.inputs import LONGEST_TEXT, needs_preview
from coupling_fsm.service.desk.actions import StalePreview, acknowledge
from coupling_fsm.store.service.operators import Login
from coupling_fsm.web.access import Form, first, is_of_this_login, read_form
from coupling_fsm.web.desk import forms
from coupling_fsm.web.desk.confirmation import number_in
from coupling_fsm.web.desk.login import ask_to_log_in, own_page
from coupling_fsm.web.desk.pages import Pages

_NOTHING_DONE = "Nothing was done"


def routes(pages: Pages) -> APIRouter:
    router, access = APIRouter(include_in_schema=False), pages.access
    show = partial(_show, pages)

    @router.get("/act")
    async def prepare(request: Request) -> Response:
        form = _query_of(request)
        if not await access.find(request):
            return ask_to_log_in(pages, _address_of(form))
        login = await access.operator(request)
        if "form_id" not in form:  # It must be in the address, which is all that Back restores.
            return RedirectResponse(_address_of(_with_an_id(form)), 303)
        return await show(login, form)

    @router.post("/act")
    async def act(request: Request) -> Response:
        form = _query_of(request) | await read_form(request, None)
        if not await access.find(request):
            return ask_to_log_in(pages, _address_of(form))
        if not is_of_this_login(form, login := await access.operator(request)):
            return await show(login, form, 403, f"{_NOTHING_DONE}: you have logged in again since.")
        if not first(form, "token"):  # A form whose texts are too long for an address posts them.
            return await show(login, form)
        return await _confirm(pages, login, form)

    _add_acknowledging(router, pages)
    return router


async def _confirm(pages: Pages, login: Login, form: Form) -> Response:
    runtime, show = pages.runtime, partial(_show, pages)
    with blaming(fallback="delivery_day"):
        action, token = forms.action_from(form, login.name), first(form, "token")
        if not token.isalnum() or (needs_preview(action.type) and not action.reason):
            return await show(login, form, 422, "Give a reason: it goes into the journal.")
        if len(action.reason) > LONGEST_TEXT:
            fix = f"Shorten the reason to {LONGEST_TEXT:,} characters."
            return await show(login, form, 422, f"{_NOTHING_DONE}. {fix}")
        try:
            done = await runtime.perform(action, token[:64])
        except StalePreview:
            read = "again" if needs_preview(action.type) else "first"
            return await show(login, form, 409, f"{_NOTHING_DONE}. Read this preview {read}.")
    if done.status == "ignored" and action.type != "desk.held":
        form.pop("form_id", None)
        return await show(login, form, 409, f"It was ignored: {done.reason}.")
    page = forms.page_of(action, runtime.config.rulebooks.first.haltable_markets)
    what = "again=1" if done.status == "duplicate" else f"done={done.history_before}"
    if action.type == "desk.held" and (seen := number_in(first(form, "_seen"))) is not None:
        what += f"&seen={seen}"
    return RedirectResponse(f"{page}?{what}", 303)


async def _show(
    pages: Pages, login: Login, form: Form, status: int = 200, warning: str = ""
) -> Response:
    form = _with_an_id(form)
    with blaming(fallback="delivery_day"):
        action = forms.action_from(form, login.name)
        found = await pages.runtime.read(partial(forms.prepare, pages.runtime, action, form))
        if action.type == forms.LONG_FORM and not action.fields:
            form |= await pages.runtime.read(partial(forms.present_account, pages.runtime, action))
    if found["shown"]:  # If it is read again, it then says what has changed since.
        form = form | {"_seen": [str(found["shown"].version)]}
    context = found | {"form": form, "action": action, "source": _address_of(form)}
    return pages.page("act.html", login, status, warning=warning, **context)


def _with_an_id(form: Form) -> Form:
    return {"form_id": [secrets.token_hex(12)]} | form


def _address_of(form: Form) -> str:
    """A text that is too long for an address is left out. The browser has kept it as a draft."""
    asked = {name: values for name, values in form.items() if name not in ("csrf", "token", "back")}
    if first(form, "type") == forms.LONG_FORM:
        asked = {name: asked[name] for name in forms.ABOUT if name in asked}
    return f"/act?{urlencode(asked, doseq=True)}"


def _query_of(request: Request) -> Form:
    query = request.query_params
    return {name: values for name in query if (values := [v for v in query.getlist(name) if v])}


def _add_acknowledging(router: APIRouter, pages: Pages) -> None:
    """The buttons that acknowledge an alert, a group of them, or all. They need no preview."""
    runtime, access = pages.runtime, pages.access

    @router.post("/alerts/{number}/acknowledge")
    async def acknowledge_alert(request: Request, number: int) -> Response:
        login = await access.operator(request)
        back, others = (
            first(await read_form(request, login), "back"),
            request.query_params.getlist("and"),
        )
        numbers = [number, *(int(each) for each in others if each.isdecimal() and len(each) < 12)]

        await runtime.writer.write(partial(acknowledge, numbers=numbers, actor=login.name))
        return RedirectResponse(own_page(back), 303)

    @router.post("/alerts/acknowledge")
    async def acknowledge_all(request: Request, up_to: int) -> Response:
        """Only those that the page has shown, so that a click hides no later one."""
        login = await access.operator(request)
        back, numbers = first(await read_form(request, login), "back"), range(up_to + 1)
        await runtime.writer.write(partial(acknowledge, numbers=numbers, actor=login.name))
        return RedirectResponse(own_page(back), 303)
