"""A signed POST to an address from the config."""

import asyncio
import json
import ssl
from datetime import datetime
from functools import cache

import httpx

from coupling_fsm.config.receivers import Receiver
from coupling_fsm.notify.signing import sign
from coupling_fsm.notify.transport import Reply, Unreachable

_TIMEOUT_SECONDS, _CONNECT_SECONDS = 15, 5


class WebhookTarget:
    """One receiver's address. The connection is kept until `disconnect`."""

    def __init__(self, settings: Receiver) -> None:
        self._settings = settings
        self._client: httpx.AsyncClient | None = None

    async def post(self, content: bytes, now: datetime) -> Reply:
        # Signed afresh for each attempt, under the id that the receiver knows a repeat by.
        request = sign(self._settings.keys, content, json.loads(content)["id"], now=now)
        self._client = self._client or httpx.AsyncClient(
            timeout=httpx.Timeout(None, connect=_CONNECT_SECONDS),
            verify=tls_context(),
            follow_redirects=False,
            trust_env=False,
        )
        url = self._settings.url.get_secret_value()
        try:
            # Streamed, so that the answer's body is never read, however long it is.
            async with (
                asyncio.timeout(_TIMEOUT_SECONDS),
                self._client.stream("POST", url, **request._asdict()) as answer,
            ):
                status = answer.status_code
        except (httpx.HTTPError, httpx.InvalidURL, TimeoutError) as error:
            raise Unreachable(type(error).__name__) from None  # Its text may hold the address.
        return Reply("sent" if answer.is_success else "deferred", f"HTTP {status}")

    async def disconnect(self) -> None:
        if self._client:
            await self._client.aclose()
        self._client = None


@cache
def tls_context() -> ssl.SSLContext:
    return httpx.create_ssl_context()  # Once: it is slow to build.
