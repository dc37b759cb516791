"""Watches the node from outside its writer, which may be stuck, and by the partners' own way in."""

import asyncio
import hashlib
import hmac
import itertools
import time
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

from coupling_fsm.config.settings import Settings
from coupling_fsm.engine.alerts import Worded
from coupling_fsm.engine.effects import AlertRaised
from coupling_fsm.notify import http_client
from coupling_fsm.notify.protocol import EVENTS_PATH, HEARTBEAT_BODY, SELF_CHECK_HEADER
from coupling_fsm.notify.transport import Unreachable
from coupling_fsm.service.delivery.channels import Channel, DeskAlert
from coupling_fsm.service.delivery.routing import flags_of
from coupling_fsm.service.monitoring.reminders import pause_after
from coupling_fsm.service.node import Node
from coupling_fsm.service.writing.status import NodeStatus, Unreached
from coupling_fsm.streams import SERVICE_STREAM

_RETRY_SECONDS = 2
_ADVICE = (
    "No event is accepted here and no deadline passes. Run the procedure by hand until it is back. "
    "If that takes longer than the grace, the sessions are held."
)


class Watchdog:
    """Alerts the desk while nothing can be stored, and sends a heartbeat while all is well."""

    def __init__(self, node: Node, channels: Sequence[Channel[Any]]) -> None:
        self._config, self._status, self._log = node.config, node.status, node.log
        self._channels = channels

    async def watch(self) -> None:
        status = self._status
        while True:
            await self._until(lambda: status.trouble and status.is_listening)
            self._log.fault(f"Nothing can be stored, so no deadline passes: {status.trouble}.")
            with suppress(TimeoutError):
                async with asyncio.timeout(status.timing.watchdog_delay):
                    await self._until(lambda: not status.trouble)
            if cause := status.trouble:
                alerting = asyncio.create_task(self._keep_alerting(cause))
                try:
                    await self._until(lambda: not status.trouble)
                finally:
                    alerting.cancel()
            self._log.say("Events are stored again.")

    async def send_heartbeats(self) -> None:
        """Call an outside monitor, which raises its own alarm when the calls stop."""
        heartbeat, has_failed = self._config.settings.heartbeat, False
        if not heartbeat or self._status.state.is_drill:
            return  # A drill's heartbeat would hide the silence of the live service.
        async with http_client.new_client(heartbeat.ca_file, 5) as client:
            while True:
                await self._until(lambda: self._status.keeps_deadlines)
                try:
                    async with client.stream("GET", heartbeat.url.get_secret_value()) as answer:
                        answer.raise_for_status()
                    has_failed = False
                except http_client.FAILURES as error:
                    if not has_failed:
                        self._log.fault(
                            f"The heartbeat is not heard: {http_client.cause_of(error)}."
                        )
                    has_failed = True
                await asyncio.sleep(heartbeat.every_seconds)

    async def _until(self, condition: Callable[[], object]) -> None:
        while not condition():  # noqa: ASYNC110 - silence sets no event
            await asyncio.sleep(self._status.timing.watchdog_interval)

    async def _keep_alerting(self, cause: str) -> None:
        """Send the alert straight to the channels, since the outbox is in the database."""
        at, flags = self._status.market_now(), flags_of(self._status.state)
        text = f"The service cannot use its database: {cause}."
        alert = AlertRaised(at, Worded(name="database_unavailable", text=text, advice=_ADVICE))
        at_first = self._config.rulebooks.at(at).alerts.repeat
        for number in itertools.count():
            repeat = pause_after(self._status.market_now() - at, at_first).total_seconds()
            item = DeskAlert.of(SERVICE_STREAM, alert, flags, is_reminder=number > 0)
            with suppress(TimeoutError):
                async with asyncio.timeout(repeat), asyncio.TaskGroup() as sends:
                    for channel in self._channels:
                        sends.create_task(_send(channel, item))
                    await asyncio.sleep(repeat)


async def _send(channel: Channel[Any], item: DeskAlert) -> None:
    for audience in channel.audiences(item):
        content, pending = channel.render(item, audience, datetime.now(UTC)), audience.addresses
        while pending:
            with suppress(Unreachable):
                replies = await channel.send(content, pending, lambda: True)
                done = [to for to, reply in replies.items() if reply.status != "deferred"]
                pending = [to for to in pending if to not in done]
            await asyncio.sleep(_RETRY_SECONDS)


_RECHECK_SECONDS = 1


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
            await asyncio.sleep(_RECHECK_SECONDS if reason else self._settings.every_seconds)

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
