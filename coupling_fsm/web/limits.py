"""How much, and how often, a client may send."""

import math
import time
from collections import OrderedDict

from fastapi import HTTPException, Request

MAX_BODY_BYTES, MAX_XML_BYTES = 2**20, 8 * 2**20

_MOST_SENDERS = 10_000
_CLOSE = {"Connection": "close"}


async def read_body(request: Request, limit: int = MAX_BODY_BYTES) -> bytes:
    too_large = HTTPException(413, f"the body is over {limit} bytes", _CLOSE)
    declared = request.headers.get("content-length", "")
    if declared.isdecimal() and int(declared) > limit:
        raise too_large
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > limit:
            raise too_large
    return bytes(body)


def address_of(request: Request) -> str:
    return request.client.host if request.client else ""


class RateLimit:
    """A token bucket for each sender, so that one's flood never costs another anything."""

    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second = per_second
        self._burst = max(burst, 1)
        self._buckets: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def forgive(self, sender: str) -> None:
        self._buckets.pop(sender, None)

    def spend(self, sender: str) -> None:
        now = time.monotonic()
        tokens, counted_at = self._buckets.pop(sender, (self._burst, now))
        tokens = min(self._burst, tokens + (now - counted_at) * self._per_second)
        self._buckets[sender] = (tokens - 1 if tokens >= 1 else tokens, now)
        if len(self._buckets) > _MOST_SENDERS:
            self._buckets.popitem(last=False)
        if tokens < 1:
            wait = math.ceil((1 - tokens) / self._per_second)
            raise HTTPException(429, "too many requests", {"Retry-After": str(wait)})
