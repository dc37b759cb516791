"""Posts to the service by the address that the partners use. While that fails, it is an outage."""

import asyncio
import hashlib
import hmac
import time
import uuid
from collections.abc import Callable

from coupling_fsm.config.settings import Settings
from coupling_fsm.notify import http_client
from coupling_fsm.notify.protocol import EVENTS_PATH, HEARTBEAT_BODY, SELF_CHECK_HEADER
from coupling_fsm.service.writing.status import NodeStatus, Unreached

_RETRY_SECONDS = 1


class SelfCheck:
    """Both ends of the check. Any node of this service can answer it, and nothing else can."""

    def __init__(
        self, settings: Settings, status: NodeStatus, on_change: Callable[[], None]
    ) -> None:
        self._settings = settings.self_check
        self._status = status
        self._on_change = on_change
        keys = sorted(key for partner in settings.partners for key in partner.keys)
        self._key = hashlib.sha256(b"".join([b"self-check", *keys])).digest()

    def answer_to(self, challenge: str) -> str:
        """Only a holder of the partners' secrets knows it, so a proxy's own 200 does not pass."""
        return hmac.new(self._key, challenge.encode(), "sha256").hexdigest()

    async def run(self) -> None:
        if not self._settings:
            return
        status, worked_at = self._status, time.monotonic()
        while True:
            began = time.monotonic()
            reason = await self.failure()
            worked_at = worked_at if reason else began
            had_failed = bool(status.unreached)
            status.unreached = (
                Unreached(f"its self-check fails: {reason}", worked_at) if reason else None
            )
            if had_failed != bool(reason):
                self._on_change()
            await asyncio.sleep(_RETRY_SECONDS if reason else self._settings.every_seconds)

    async def failure(self) -> str | None:
        """On a new connection each time, as a partner's would be."""
        assert self._settings, "only then is there a check"
        url = (
            self._settings.url.get_secret_value().rstrip("/").removesuffix(EVENTS_PATH)
            + EVENTS_PATH
        )
        challenge, limit = uuid.uuid4().hex, self._status.timing.self_check_limit
        headers = {SELF_CHECK_HEADER: challenge, "content-type": "application/json"}
        try:
            async with (
                asyncio.timeout(limit),
                http_client.new_client(self._settings.ca_file, limit) as client,
                client.stream("POST", url, content=HEARTBEAT_BODY, headers=headers) as answer,
            ):
                is_ours = answer.headers.get(SELF_CHECK_HEADER) == self.answer_to(challenge)
        except http_client.FAILURES as error:
            return http_client.cause_of(error)
        return None if is_ours else f"HTTP {answer.status_code}, and not from this service"
