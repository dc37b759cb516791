"""A signed POST to an address from the config."""

import asyncio
import json
from datetime import datetime

import httpx

from coupling_fsm.config.receivers import Receiver
from coupling_fsm.notify import http_client
from coupling_fsm.notify.signing import sign
from coupling_fsm.notify.transport import Reply, Unreachable

_TIMEOUT_SECONDS = 15
_CONNECTING = httpx.Timeout(None, connect=5)


async def post(receiver: Receiver, content: bytes, now: datetime) -> Reply:
    # Signed afresh for each attempt, under the id that the receiver knows a repeat by.
    request = sign(receiver.keys, content, json.loads(content)["id"], now=now)
    try:
        # Streamed, so that the answer's body is never read, however long it is.
        async with (
            asyncio.timeout(_TIMEOUT_SECONDS),
            http_client.new_client(receiver.ca_file, _CONNECTING) as client,
            client.stream("POST", receiver.url.get_secret_value(), **request._asdict()) as answer,
        ):
            return Reply("sent" if answer.is_success else "deferred", f"HTTP {answer.status_code}")
    except http_client.FAILURES as error:
        raise Unreachable(http_client.cause_of(error)) from None
