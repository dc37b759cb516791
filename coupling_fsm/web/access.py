"""Finds out who is asking, and limits how much and how often they may send."""

import asyncio
import hmac
import math
import sys
from collections import Counter
from contextlib import suppress
from datetime import timedelta
from urllib.parse import parse_qs, urlsplit

from fastapi import HTTPException, Request
from throttled import MemoryStore, Throttled, per_duration

from coupling_fsm.config.settings import Settings
from coupling_fsm.errors import Problem, quoted
from coupling_fsm.notify.protocol import MAX_BODY_BYTES
from coupling_fsm.notify.sign_on import Person, Provider
from coupling_fsm.notify.transport import Unreachable
from coupling_fsm.parsing.text import gunzip
from coupling_fsm.service.desk import logins
from coupling_fsm.store.database import Database
from coupling_fsm.store.service.operators import OPERATOR, VIEWER, Login
from coupling_fsm.threads import in_thread

_MOST_SENDERS = 10_000
_MOST_BYTES_DISCARDED = 16 * 1024 * 1024
Form = dict[str, list[str]]

_MOST_FIELDS = 200
_BURST_SECONDS = 5


async def read_body(request: Request, limit: int = MAX_BODY_BYTES) -> bytes:
    """The body, or a 413 as soon as it is known to be over the limit.

    A sender whose connection is closed in mid-body never reads the answer, and a proxy then says
    502. So the server is left to discard the rest, unless that is huge or of unknown length.
    """
    too_large = f"the body is over {limit} bytes"
    hang_up = {"Connection": "close"}
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        huge = int(declared) > _MOST_BYTES_DISCARDED
        raise HTTPException(413, too_large, hang_up if huge else None)
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise HTTPException(413, too_large, hang_up)
    return bytes(body)


def says_gzip(request: Request) -> bool:
    encoding = ", ".join(request.headers.getlist("content-encoding")).lower()
    if encoding not in ("", "identity", "gzip", "x-gzip"):
        cause = f"the Content-Encoding {quoted(encoding)} is not taken: use gzip, or none"
        raise HTTPException(415, cause, {"Accept-Encoding": "gzip"})
    return encoding.endswith("gzip")


async def unpacked(request: Request, body: bytes, limit: int = MAX_BODY_BYTES) -> bytes | None:
    """What the body holds, if it is compressed. Ask only once it is known to be a partner's."""
    if not says_gzip(request):
        return None
    if len(content := await in_thread(gunzip, body, limit)) > limit:
        raise HTTPException(413, f"the body unpacks to over {limit} bytes")
    return content


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


class BadSignature(Exception):
    """Raised for a request that no partner's secret has signed, or not lately."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem


class RateLimit:
    """A limit on requests that is counted for each sender, so that one's flood costs no other."""

    def __init__(self, per_second: float, burst: float) -> None:
        # The library counts whole requests, and a rate may be far below one a second.
        day = timedelta(days=1)
        quota = per_duration(day, _whole(per_second * day.total_seconds()), _whole(burst))
        store = MemoryStore(options={"MAX_SIZE": _MOST_SENDERS})
        self._throttle = Throttled(using="gcra", quota=quota, store=store)
        self._resets: Counter[str] = Counter()

    def spend(self, sender: str) -> None:
        """Count one request, or raise a 429."""
        result = self._throttle.limit(f"{self._resets[sender]} {sender}")
        if result.limited:
            wait = math.ceil(result.state.retry_after)
            raise HTTPException(429, "too many requests", {"Retry-After": str(wait)})

    def reset(self, sender: str) -> None:
        """The library cannot forget a sender, so count it under a new key from now on."""
        self._resets[sender] += 1


def _whole(count: float) -> int:
    return int(min(max(count, 1), sys.maxsize))


class Access:
    """Logs people in and out, and checks the role of whoever makes a request."""

    def __init__(self, database: Database, settings: Settings) -> None:
        self._database = database
        self.lasts = timedelta(hours=settings.login_hours)
        self.provider = Provider(settings.sso) if settings.sso else None
        # By address as well as by name, so that a stranger cannot lock an operator out.
        self._guesses = RateLimit(per_second=1 / 30, burst=5)
        self._guessers = RateLimit(per_second=1 / 3, burst=20)
        self._one_hash_at_a_time = asyncio.Lock()

    async def log_in(self, request: Request, name: str, password: str) -> str:
        guess = f"{address_of(request)} {name.strip().casefold()[:60]}"
        self.count_a_try(request)
        self._guesses.spend(guess)
        if self.provider and self.provider.settings.local_logins == "when_down":
            with suppress(Unreachable):
                await self.provider.prove()
                raise HTTPException(403, "a password counts only while single sign-on is down")
        async with self._one_hash_at_a_time:
            token = await in_thread(logins.log_in, self._database, name, password, self.lasts)
        if not token:
            raise HTTPException(401, "the name or the password is wrong")
        self._guesses.reset(guess)
        return token

    def count_a_try(self, request: Request) -> None:
        self._guessers.spend(address_of(request))

    async def sign_on(self, person: Person) -> str:
        role = OPERATOR if person.may_act else VIEWER
        return await in_thread(
            logins.sign_on, self._database, person.subject, person.name, role, self.lasts
        )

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
    body = await read_body(request)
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
