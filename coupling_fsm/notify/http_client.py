"""The HTTP client for every call that we make, and the posting of a signed webhook."""

import asyncio
import json
import ssl
from datetime import datetime
from functools import cache
from pathlib import Path

import httpx

from coupling_fsm.config.receivers import Receiver
from coupling_fsm.notify.protocol import sign
from coupling_fsm.notify.transport import Reply, Unreachable, tls_failure

FAILURES = (httpx.HTTPError, httpx.InvalidURL, TimeoutError)
_TIMEOUT_SECONDS = 15
_CONNECTING = httpx.Timeout(None, connect=5)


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
