"""Tracks the inputs that have reached this node, or only its sockets, and are not yet stored.

Silence proves something only up to the moment before which no such input can have come.
"""

import asyncio
import math
import threading
import time
from collections.abc import Collection
from dataclasses import dataclass, field

_QUIET_TURNS = 8  # Accepting, reading, routing and verifying a request take fewer.
_MOST_TURNS = 300
_POLLS, _POLL_SECONDS = 100, 0.01


@dataclass(eq=False)
class Arrival:
    """When one input came, on the monotonic clock."""

    at: float = field(default_factory=lambda: time.monotonic())
    """When it was read."""
    after: float = math.inf
    """When the sockets and folders were last seen empty. It may have lain in one since then."""
    began: float = math.inf
    """When the oldest slow request began that was then arriving, since it may be that one."""
    was_refused: bool = False
    """It could not be stored. It stays in flight until a transaction has made that an outage."""


class InFlight:
    """The arrivals that wait, oldest first. The event loop and the writer's thread share it."""

    def __init__(self, limit: float) -> None:
        self.limit = limit
        """The seconds after which a wait is an outage, and market time waits no more."""
        self.sockets_read_until = math.inf
        """All that reached a socket before this has been read. Without sockets, that is always."""
        self.folders_read_until: dict[str, float] = {}
        """The same for each partner's folder."""
        self.arriving_since = math.inf
        """When the oldest request began that is not whole yet. It delays a deadline until it is,
        or until its time is up. But it makes no outage, since anyone can begin one."""
        self._waiting: list[Arrival] = []
        self._lock = threading.Lock()

    @property
    def read_until(self) -> float:
        return min([self.sockets_read_until, *self.folders_read_until.values()])

    def begin(self) -> None:
        """The port is about to open. However slow the start was, no input has waited for us yet."""
        self.sockets_read_until = now = time.monotonic()
        self.folders_read_until = dict.fromkeys(self.folders_read_until, now)

    def add(self) -> Arrival:
        with self._lock:
            self._waiting.append(
                arrival := Arrival(after=self.read_until, began=self.arriving_since)
            )
        return arrival

    def remove(self, done: Collection[Arrival]) -> None:
        with self._lock:
            self._waiting = [each for each in self._waiting if each not in done]

    def refused(self) -> list[Arrival]:
        with self._lock:
            return [each for each in self._waiting if each.was_refused]

    def lag(self, now: float, but: Collection[Arrival] = ()) -> float:
        """How many seconds ago the oldest was read, at this reading of the monotonic clock."""
        with self._lock:
            return max(0, next((now - each.at for each in self._waiting if each not in but), 0))

    def slow_since(self, but: Collection[Arrival] = ()) -> float:
        with self._lock:
            waiting = (each.began for each in self._waiting if each not in but)
            return min([self.arriving_since, *waiting])

    def unproven(self, now: float, but: Collection[Arrival] = ()) -> float:
        """For how many seconds before this reading an input may have come that is not stored."""
        with self._lock:
            earliest = (min(each.at, each.after) for each in self._waiting if each not in but)
            return max(0, now - next(earliest, self.read_until))


class Sockets:
    """Hears from the HTTP server how each request is arriving, and waits for those that are.

    After a stall, a deadline's timer fires before the requests that came meanwhile are read.
    """

    def __init__(self, in_flight: InFlight) -> None:
        self._in_flight = in_flight
        self._arriving: set[object] = set()
        self._began: dict[object, float] = {}
        self._slow: set[object] = set()
        self._changes = 0
        self._is_read = asyncio.Event()

    def note_serving(self) -> None:
        """Until now the port was open, and nobody was reading it."""
        self._is_read.set()

    def note_begun(self, connection: object, *, has_bytes: bool) -> None:
        self._arriving.add(connection)
        if has_bytes:
            self._began.setdefault(connection, self._in_flight.sockets_read_until)
        self._changes += 1

    def note_ended(self, connection: object) -> None:
        self._arriving.discard(connection)
        self._began.pop(connection, None)
        self._changes += 1

    async def catch_up(self) -> None:
        """Return once all that has reached a socket by now is in flight, or has been refused.

        Turns and polls are counted, and not seconds, since another stall would use those up.
        """
        began = time.monotonic()
        await self._is_read.wait()
        await self._until_quiet()
        # A TLS handshake or a body needs its client. Most are there within a second.
        known, awaited = self._arriving.union(self._began), self._arriving - self._slow
        if awaited:
            for _ in range(_POLLS):
                await asyncio.sleep(_POLL_SECONDS)
                if not (awaited := awaited & self._arriving):
                    break
            await self._until_quiet()
        self._arriving -= awaited
        self._slow = known.intersection(self._began)
        self._in_flight.arriving_since = min(
            [math.inf, *(self._began[each] for each in self._slow)]
        )
        self._in_flight.sockets_read_until = max(self._in_flight.sockets_read_until, began)

    async def _until_quiet(self) -> None:
        """Each turn of the event loop polls the sockets once."""
        quiet = 0
        for _ in range(_MOST_TURNS):
            before = self._changes
            await asyncio.sleep(0)
            quiet = quiet + 1 if self._changes == before else 0
            if quiet == _QUIET_TURNS:
                return
