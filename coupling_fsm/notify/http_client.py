"""The HTTP calls that we make: signed webhooks, and the fetching of OAuth tokens."""

import asyncio
import json
import ssl
import time
from datetime import datetime
from functools import cache
from pathlib import Path

import httpx
from pydantic import BaseModel, Field, ValidationError

from coupling_fsm.config.mail_servers import OAuth
from coupling_fsm.config.receivers import Receiver
from coupling_fsm.notify.protocol import sign
from coupling_fsm.notify.transport import Reply, Unreachable, on_one_line, tls_failure

FAILURES = (httpx.HTTPError, httpx.InvalidURL, TimeoutError)
_TIMEOUT_SECONDS = 15
_CONNECTING = httpx.Timeout(None, connect=5)
_USABLE_SHARE = 0.8
"""Of a token's life. It is renewed early, so that none runs out on its way to the server."""


def new_client(ca_file: Path | None, timeout: httpx.Timeout | float | None) -> httpx.AsyncClient:
    """It follows no redirect and uses no proxy, so a request goes only where the config says."""
    return httpx.AsyncClient(timeout=timeout, verify=_tls_context(ca_file), trust_env=False)


def cause_of(error: Exception) -> str:
    """Never the error's own text, which may hold the address and a key in it."""
    return tls_failure(error) or type(error).__name__


@cache  # It is slow to build.
def _tls_context(ca_file: Path | None) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=ca_file) if ca_file else httpx.create_ssl_context()


async def post(receiver: Receiver, content: bytes, now: datetime) -> Reply:
    # Signed afresh for each attempt, under the id that the receiver knows a repeat by.
    request = sign(receiver.keys, content, json.loads(content)["id"], now=now)
    try:
        # Streamed, so that the answer's body is never read, however long it is.
        async with (
            asyncio.timeout(_TIMEOUT_SECONDS),
            new_client(receiver.ca_file, _CONNECTING) as client,
            client.stream("POST", receiver.url.get_secret_value(), **request._asdict()) as answer,
        ):
            return Reply("sent" if answer.is_success else "deferred", f"HTTP {answer.status_code}")
    except FAILURES as error:
        raise Unreachable(cause_of(error)) from None


class _Answer(BaseModel):
    access_token: str = Field("", pattern=r"^[!-~]*$")
    expires_in: float = 300
    error: str = ""
    error_description: str = ""


class Tokens:
    """Fetches a token, and keeps it until it is nearly spent or has been refused."""

    def __init__(self, settings: OAuth, timeout_seconds: float) -> None:
        self._settings = settings
        self._timeout_seconds = timeout_seconds
        self._fetching = asyncio.Lock()
        self._token, self._usable_until = "", 0.0

    async def current(self) -> str:
        try:
            async with asyncio.timeout(self._timeout_seconds), self._fetching:
                if not self._token or time.monotonic() >= self._usable_until:
                    asked_at, answer = time.monotonic(), await self._fetch()
                    self._token = answer.access_token
                    self._usable_until = asked_at + answer.expires_in * _USABLE_SHARE
        except FAILURES as error:
            cause = cause_of(error)
            raise Unreachable(f"the token service cannot be reached: {cause}") from None
        return self._token

    def forget(self) -> None:
        self._token = ""

    async def _fetch(self) -> _Answer:
        settings, secret = self._settings, self._settings.client_secret.get_secret_value()
        form = {"grant_type": "client_credentials", "client_id": settings.client_id}
        form |= {"client_secret": secret} | ({"scope": settings.scope} if settings.scope else {})
        async with new_client(settings.ca_file, None) as client:
            response = await client.post(settings.token_url.get_secret_value(), data=form)
        try:
            answer = _Answer.model_validate_json(response.content)
        except ValidationError:
            answer = _Answer()
        if not (response.is_success and answer.access_token):
            said = f"HTTP {response.status_code} {answer.error} {answer.error_description}"
            raise Unreachable(f"the token service gave no token: {on_one_line(said)}")
        return answer
