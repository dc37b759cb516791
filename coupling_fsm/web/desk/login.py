"""The pages that log in and out."""

import re
from urllib.parse import parse_qsl, quote, unquote, urlencode

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from coupling_fsm.notify.sign_on import Attempt, NotAdmitted, Provider
from coupling_fsm.notify.transport import Unreachable
from coupling_fsm.web.access import Access, cookie_name, first, read_form
from coupling_fsm.web.desk.forms import ABOUT
from coupling_fsm.web.desk.pages import Pages

_SECONDS_TO_SIGN_ON, _LONGEST_ADDRESS = 600, 1000
_OUR_PAGE = re.compile(
    r"/((sessions|halts|members|not-reached|notices|handover|summary|expired|drill/mailbox|act)([/?][!-~]*)?)?"
)


def own_page(address: str) -> str:
    """Where to go next, which must never be another site."""
    return address if _OUR_PAGE.fullmatch(address) else "/"


def ask_to_log_in(pages: Pages, back: str) -> Response:
    """The answer to a form whose login has ended. `back` is where the form is to be had again."""
    problem = "You are not logged in, so nothing was done. Log in, and you get the form back."
    return pages.page("login.html", None, 401, back=own_page(back), name="", problem=problem)


def routes(pages: Pages) -> APIRouter:
    router, access = APIRouter(include_in_schema=False), pages.access

    @router.get("/login")
    async def login_page(back: str = "/") -> Response:
        return pages.page("login.html", None, back=own_page(back), name="", problem="")

    @router.post("/login")
    async def log_in(request: Request) -> Response:
        form = await read_form(request, None)
        back, name = own_page(first(form, "back")), first(form, "name")
        try:
            token = await access.log_in(request, name, first(form, "password"))
        except HTTPException as error:
            wait = (error.headers or {}).get("Retry-After")
            problem = (
                f"Too many attempts. Wait {wait} seconds."
                if wait
                else f"{error.detail.capitalize()}."
            )
            return pages.page(
                "login.html", None, error.status_code, back=back, name=name, problem=problem
            )
        return _logged_in(request, access, token, back)

    @router.post("/logout")
    async def log_out(request: Request) -> Response:
        await read_form(request, None)  # An older tab has the token of an earlier login.
        await access.log_out(request)
        response = RedirectResponse("/login", 303)
        response.delete_cookie(cookie_name(request))
        return response

    if access.provider:
        _add_sign_on(router, pages, access.provider)
    return router


def _logged_in(request: Request, access: Access, token: str, back: str) -> Response:
    response = RedirectResponse(back, 303)
    is_secure, seconds = request.url.scheme == "https", int(access.lasts.total_seconds())
    response.set_cookie(cookie_name(request), token, seconds, secure=is_secure, httponly=True)
    return response


def _add_sign_on(router: APIRouter, pages: Pages, provider: Provider) -> None:
    """The browser keeps the attempt in a cookie, so that any node can take the answer."""
    access, is_secure = pages.access, provider.settings.url.startswith("https:")
    cookie = "__Host-coupling_fsm_attempt" if is_secure else "coupling_fsm_attempt"

    def refused(status: int, why: str, back: str) -> Response:
        pages.runtime.log.say(f"Single sign-on has failed: {why}.")
        problem = f"You are not logged in: {why}."
        return pages.page("login.html", None, status, back=back, name="", problem=problem)

    @router.get("/login/sso")
    async def begin(request: Request, back: str = "/") -> Response:
        access.count_a_try(request)
        attempt, back = Attempt.new(), own_page(back)
        try:
            response = RedirectResponse(await provider.address_for(attempt), 303)
        except Unreachable as error:
            return refused(503, f"the provider cannot be reached ({error})", back)
        kept = ".".join([*attempt, quote(_short(back), safe="")])
        response.set_cookie(cookie, kept, _SECONDS_TO_SIGN_ON, secure=is_secure, httponly=True)
        return response

    @router.get("/login/callback")
    async def finish(request: Request) -> Response:
        access.count_a_try(request)
        *parts, page = request.cookies.get(cookie, "").split(".", len(Attempt._fields))
        back = own_page(unquote(page))
        try:
            if len(parts) != len(Attempt._fields) or not all(parts):
                raise NotAdmitted("this browser has begun no login lately")
            person = await provider.person_in(request.query_params, Attempt(*parts))
            response = _logged_in(request, access, await access.sign_on(person), back)
        except NotAdmitted as error:
            response = refused(403, str(error), back)
        except Unreachable as error:
            response = refused(503, f"the provider cannot be reached ({error})", back)
        response.delete_cookie(cookie, secure=is_secure, httponly=True)
        return response


def _short(back: str) -> str:
    """A form's texts do not fit into a cookie. The browser has kept them as drafts."""
    path, _, query = back.partition("?")
    about = urlencode([pair for pair in parse_qsl(query) if pair[0] in ABOUT])
    return back if len(back) < _LONGEST_ADDRESS else f"{path}?{about}"[:_LONGEST_ADDRESS]
