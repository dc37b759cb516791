"""Decides who may read the books, check orders, and catch up on notifications."""

import hmac

from fastapi import HTTPException, Request

from coupling_fsm.config.settings import Settings
from coupling_fsm.web.access import Access, bearer_of
from coupling_fsm.web.limits import RateLimit, address_of

_BURST_SECONDS = 5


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
