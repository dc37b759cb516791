"""Finds out who is asking: a browser with its cookie, or a program with a login's token."""

import asyncio
import hmac
from datetime import timedelta
from urllib.parse import parse_qs, urlsplit

from fastapi import HTTPException, Request

from coupling_fsm.config.settings import Settings
from coupling_fsm.service.desk import logins
from coupling_fsm.store.database import Database
from coupling_fsm.store.service.operators import Login
from coupling_fsm.threads import in_thread
from coupling_fsm.web.limits import RateLimit, address_of, read_body

Form = dict[str, list[str]]

_MAX_FORM_BYTES = 2**17
_MOST_FIELDS = 100
_BURST_SECONDS = 5


class Access:
    """Logs people in and out, and checks the role of whoever makes a request."""

    def __init__(self, database: Database, login_hours: float) -> None:
        self._database = database
        self.lasts = timedelta(hours=login_hours)
        # By address as well as by name, so that a stranger cannot lock an operator out.
        self._guesses = RateLimit(per_second=1 / 30, burst=5)
        self._guessers = RateLimit(per_second=1 / 3, burst=20)
        self._one_hash_at_a_time = asyncio.Lock()

    async def log_in(self, request: Request, name: str, password: str) -> str:
        address = address_of(request)
        guess = f"{address} {name.strip().casefold()[:60]}"
        self._guessers.spend(address)
        self._guesses.spend(guess)
        async with self._one_hash_at_a_time:
            token = await in_thread(logins.log_in, self._database, name, password, self.lasts)
        if not token:
            raise HTTPException(401, "the name or the password is wrong")
        self._guesses.reset(guess)
        return token

    async def log_out(self, request: Request) -> None:
        await in_thread(logins.log_out, self._database, _token_of(request))

    async def find(self, request: Request) -> Login | None:
        token = _token_of(request)
        return await in_thread(logins.find, self._database, token) if token else None

    async def viewer(self, request: Request) -> Login:
        if not (login := await self.find(request)):
            raise HTTPException(401, "log in first", {"WWW-Authenticate": "Bearer"})
        return login

    async def operator(self, request: Request) -> Login:
        if not (login := await self.viewer(request)).may_act:
            raise HTTPException(403, "a viewer cannot act")
        return login


def cookie_name(request: Request) -> str:
    """Browsers share cookies between ports, and a drill may run beside the live service."""
    return f"coupling_fsm_{request.scope['server'][1]}"


def bearer_of(request: Request) -> str:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    return token.strip() if scheme.casefold() == "bearer" else ""


async def read_form(request: Request, login: Login | None) -> Form:
    """A form from our own pages. Before a login there is no token, and the origin must do."""
    origin = request.headers.get("origin")
    site = request.headers.get("sec-fetch-site")
    is_foreign = (
        site != "same-origin" if site else origin and urlsplit(origin).netloc != request.url.netloc
    )
    body = await read_body(request, _MAX_FORM_BYTES)
    try:
        form = parse_qs(body.decode(errors="replace"), max_num_fields=_MOST_FIELDS)
    except ValueError:
        raise HTTPException(422, "the form has too many fields") from None
    if is_foreign or (login and not is_of_this_login(form, login)):
        raise HTTPException(403, "this form did not come from your present login; reload the page")
    return form


def is_of_this_login(form: Form, login: Login) -> bool:
    return hmac.compare_digest(first(form, "csrf").encode(), login.csrf.encode())


def first(form: Form, name: str) -> str:
    return form.get(name, [""])[0]


def _token_of(request: Request) -> str:
    """The API never takes a cookie with a POST, so it needs no defence against forged forms."""
    if request.url.path.startswith("/v1/") and (request.method != "GET" or bearer_of(request)):
        return bearer_of(request)
    return request.cookies.get(cookie_name(request), "")


class ReadAccess:
    """Admits a trading system by its token, or a stranger within a rate limit."""

    def __init__(self, settings: Settings, access: Access) -> None:
        self._access = access
        tokens = [each.token for each in settings.partners] + [
            s.token for s in settings.subscribers
        ]
        self._tokens = [token.get_secret_value().encode() for token in tokens if token]
        # Apart from the webhooks' limit: a partner that polls must not starve its own events.
        rate = settings.requests_per_second
        self._limit = RateLimit(rate, _BURST_SECONDS * rate)

    async def admit(self, request: Request, *, is_public: bool = False) -> None:
        given = bearer_of(request).encode()
        matches = [i for i, own in enumerate(self._tokens) if hmac.compare_digest(own, given)]
        self._limit.spend(f"token {matches[0]}" if matches else address_of(request))
        if not (matches or is_public or await self._access.find(request)):
            cause = "log in, or give your token as `Authorization: Bearer TOKEN`"
            raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})
