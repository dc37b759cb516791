"""Access tokens by OAuth 2's client credentials grant (RFC 6749 4.4)."""

import asyncio
import time

from pydantic import BaseModel, Field, ValidationError

from coupling_fsm.config.mail_servers import OAuth
from coupling_fsm.notify import http_client
from coupling_fsm.notify.transport import Unreachable, on_one_line

_USABLE_SHARE = 0.8
"""Of a token's life. It is renewed early, so that none runs out on its way to the server."""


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
        except http_client.FAILURES as error:
            cause = http_client.cause_of(error)
            raise Unreachable(f"the token service cannot be reached: {cause}") from None
        return self._token

    def forget(self) -> None:
        self._token = ""

    async def _fetch(self) -> _Answer:
        settings, secret = self._settings, self._settings.client_secret.get_secret_value()
        form = {"grant_type": "client_credentials", "client_id": settings.client_id}
        form |= {"client_secret": secret} | ({"scope": settings.scope} if settings.scope else {})
        async with http_client.new_client(settings.ca_file, None) as client:
            response = await client.post(settings.token_url.get_secret_value(), data=form)
        try:
            answer = _Answer.model_validate_json(response.content)
        except ValidationError:
            answer = _Answer()
        if not (response.is_success and answer.access_token):
            said = f"HTTP {response.status_code} {answer.error} {answer.error_description}"
            raise Unreachable(f"the token service gave no token: {on_one_line(said)}")
        return answer
