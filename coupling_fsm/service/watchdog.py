"""Watching the service from outside its writer, which may be the very thing that is stuck."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

import httpx

from coupling_fsm.service import alarm
from coupling_fsm.service.core import Service
from coupling_fsm.service.mailroom import marks_of
from coupling_fsm.service.outages import STALL_SECONDS
from coupling_fsm.service.state_log import StateLog
from coupling_fsm.store.service_state import ServiceState

_LOOK_SECONDS = 1
_PATIENCE_SECONDS = 2
"""A database that is back sooner is reported through the outbox, like any other alert."""


class Watchdog:
    def __init__(self, service: Service, log: StateLog, market_now: Callable[[], datetime]) -> None:
        self._service = service
        self._log = log
        self._market_now = market_now
        self._committed_at = time.monotonic()

    def note_commit(self) -> None:
        self._committed_at = time.monotonic()

    @property
    def trouble(self) -> str | None:
        """Why the service is not ready."""
        if not self._service.is_listening:
            return "it is stopping"
        is_stuck = time.monotonic() - self._committed_at > STALL_SECONDS
        return self._service.lost_database or (
            "nothing has committed for seconds" if is_stuck else None
        )

    async def keep_watch(self, state: ServiceState) -> None:
        while True:
            await self._until(lambda: self.trouble and self._service.is_listening)
            self._log.fault(f"Nothing can be stored, so no deadline passes: {self.trouble}.")
            with suppress(TimeoutError):
                await asyncio.wait_for(self._until(lambda: not self.trouble), _PATIENCE_SECONDS)
            if cause := self.trouble:
                about = (self._service.mailroom, marks_of(state), self._market_now(), cause)
                sounding = asyncio.create_task(alarm.sound(*about))
                try:
                    await self._until(lambda: not self.trouble)
                finally:
                    sounding.cancel()
            self._log.say("Events are stored again.")

    async def beat(self, url: str, every_seconds: float) -> None:
        """An outside monitor raises its own alarm when these stop."""
        has_failed = False
        async with httpx.AsyncClient(timeout=5, trust_env=False) as client:
            while True:
                await self._until(lambda: not self.trouble)
                try:
                    async with client.stream("GET", url) as answer:
                        answer.raise_for_status()
                    has_failed = False
                except (httpx.HTTPError, httpx.InvalidURL) as error:
                    if not has_failed:  # The error's own text would show the address.
                        self._log.fault(f"The heartbeat is not heard: {type(error).__name__}.")
                    has_failed = True
                await asyncio.sleep(every_seconds)

    async def _until(self, condition: Callable[[], object]) -> None:
        while not condition():  # noqa: ASYNC110 - silence sets no event
            await asyncio.sleep(_LOOK_SECONDS)
