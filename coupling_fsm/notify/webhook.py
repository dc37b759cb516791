"""A signed POST to an address from the config."""

import json
from collections.abc import Callable, Sequence

import httpx

from coupling_fsm.config.on_call import OnCall
from coupling_fsm.notify.relay import Reply, Unreachable
from coupling_fsm.notify.signing import sign

_TIMEOUT_SECONDS = 5


class WebhookTarget:
    def __init__(self, settings: OnCall) -> None:
        self._settings = settings
        self._client: httpx.AsyncClient | None = None

    async def send(
        self, content: bytes, recipients: Sequence[str], is_ours: Callable[[], bool] = lambda: True
    ) -> dict[str, Reply]:
        if not is_ours():
            return {}
        # Signed afresh for each attempt, under the id that the receiver knows a repeat by.
        request = sign(self._settings.key, content, json.loads(content)["id"])
        self._client = self._client or httpx.AsyncClient(timeout=_TIMEOUT_SECONDS, trust_env=False)
        url = self._settings.url.get_secret_value()
        try:
            # Streamed, so that the answer's body is never read, however long it is.
            async with self._client.stream(
                "POST", url, content=content, headers=request.headers
            ) as answer:
                status = answer.status_code
        except httpx.HTTPError as error:
            raise Unreachable(type(error).__name__) from None  # Its text may hold the address.
        reply = Reply("sent" if answer.is_success else "deferred", f"HTTP {status}")
        return dict.fromkeys(recipients, reply)

    async def hang_up(self) -> None:
        if self._client:
            await self._client.aclose()
        self._client = None
