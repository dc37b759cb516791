"""Tracks the inputs that have been received and are not yet stored.

An input counts at the instant when it came, so market time must wait for the oldest of them.
"""

import threading
import time
from collections.abc import Collection
from dataclasses import dataclass, field

LONGEST_WAIT_SECONDS = 5
"""Market time waits no longer than this, or a flood could keep a deadline off for ever."""


@dataclass(eq=False)
class Arrival:
    """The moment at which one input came, on the monotonic clock."""

    at: float = field(default_factory=lambda: time.monotonic())


class InFlight:
    """The arrivals that wait, oldest first. The event loop and the writer's thread share it."""

    def __init__(self) -> None:
        self._waiting: list[Arrival] = []
        self._lock = threading.Lock()

    def add(self) -> Arrival:
        with self._lock:
            self._waiting.append(arrival := Arrival())
        return arrival

    def remove(self, done: Collection[Arrival]) -> None:
        with self._lock:
            self._waiting = [each for each in self._waiting if each not in done]

    def lag(self, now: float, but: Collection[Arrival] = ()) -> float:
        """How many seconds the oldest had waited at this reading of the monotonic clock."""
        with self._lock:
            waits = (now - each.at for each in self._waiting if each not in but)
            return max(0, next((wait for wait in waits if wait <= LONGEST_WAIT_SECONDS), 0))
