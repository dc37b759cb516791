"""The pages that log in and out."""

import re

from fastapi import APIRouter, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from coupling_fsm.web.access import cookie_name, first, read_form
from coupling_fsm.web.desk.pages import Pages

_OUR_PAGE = re.compile(r"/((sessions|halts|members|not-reached|drill/mailbox|act)([/?][!-~]*)?)?")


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
        response = RedirectResponse(back, 303)
        is_secure, seconds = request.url.scheme == "https", int(access.lasts.total_seconds())
        response.set_cookie(cookie_name(request), token, seconds, secure=is_secure, httponly=True)
        return response

    @router.post("/logout")
    async def log_out(request: Request) -> Response:
        await read_form(request, None)  # An older tab has the token of an earlier login.
        await access.log_out(request)
        response = RedirectResponse("/login", 303)
        response.delete_cookie(cookie_name(request))
        return response

    return router
