"""Who may read the books and check orders."""

import hmac

from fastapi import HTTPException, Request

from coupling_fsm.config.settings import Settings
from coupling_fsm.web.access import Access, bearer_of
from coupling_fsm.web.limits import RateLimit, address_of

_BURST_SECONDS = 5


class Readers:
    def __init__(self, settings: Settings, access: Access) -> None:
        self._access = access
        self._is_public = settings.public_books
        self._tokens = {
            partner.name: partner.token.get_secret_value().encode()
            for partner in settings.partners
            if partner.token
        }
        # Apart from the webhooks' limit: a partner that polls must not starve its own events.
        rate = settings.requests_per_second
        self._limit = RateLimit(rate, _BURST_SECONDS * rate)

    async def admit(self, request: Request, *, to_public_data: bool = False) -> None:
        partner = self._bearer(request)
        self._limit.spend(f"partner {partner}" if partner else address_of(request))
        if not (partner or self._is_public or to_public_data or await self._access.find(request)):
            cause = "log in, or give a partner's token as `Authorization: Bearer TOKEN`"
            raise HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})

    def _bearer(self, request: Request) -> str | None:
        given = bearer_of(request).encode()
        matches = [name for name, own in self._tokens.items() if hmac.compare_digest(own, given)]
        return matches[0] if matches else None
