"""The limits on how much, and how often, a client may send."""

import math
import sys
from collections import Counter
from datetime import timedelta

from fastapi import HTTPException, Request
from throttled import MemoryStore, Throttled, per_duration

from coupling_fsm.errors import quoted
from coupling_fsm.notify.protocol import MAX_BODY_BYTES
from coupling_fsm.parsing.text import gunzip
from coupling_fsm.threads import in_thread

_MOST_SENDERS = 10_000
_MOST_BYTES_DISCARDED = 16 * 1024 * 1024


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


async def unpacked(request: Request, body: bytes, limit: int = MAX_BODY_BYTES) -> bytes | None:
    """What the body holds, if it is compressed. Ask only once it is known to be a partner's."""
    encoding = ", ".join(request.headers.getlist("content-encoding")).lower()
    if encoding in ("", "identity"):
        return None
    if encoding not in ("gzip", "x-gzip"):
        cause = f"the Content-Encoding {quoted(encoding)} is not taken: use gzip, or none"
        raise HTTPException(415, cause, {"Accept-Encoding": "gzip"})
    if len(content := await in_thread(gunzip, body, limit)) > limit:
        raise HTTPException(413, f"the body unpacks to over {limit} bytes")
    return content


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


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
