"""New mail goes before answers and pages. They share an event loop, and SMTP takes many turns."""

import asyncio

_LONGEST_SECONDS = 0.05  # So that a slow relay holds nobody up.


class RightOfWay:
    def __init__(self) -> None:
        self._holders: dict[object, asyncio.TimerHandle] = {}
        self._is_free = asyncio.Event()
        self._is_free.set()

    def take(self, holder: object) -> None:
        if holder not in self._holders:
            loop = asyncio.get_running_loop()
            self._holders[holder] = loop.call_later(_LONGEST_SECONDS, self.give_up, holder)
            self._is_free.clear()

    def give_up(self, holder: object) -> None:
        if timer := self._holders.pop(holder, None):
            timer.cancel()
        if not self._holders:
            self._is_free.set()

    async def wait(self) -> None:
        await self._is_free.wait()
