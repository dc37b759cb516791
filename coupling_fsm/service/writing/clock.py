"""Works out the market time at which a transaction acts."""

import time
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from coupling_fsm.market_time import TICK
from coupling_fsm.service.writing.in_flight import Arrival, InFlight
from coupling_fsm.store import real_time
from coupling_fsm.store.service_state import ServiceState

STALL_SECONDS = 5
"""A service that has stored nothing for longer than this was not listening."""


class Clock:
    """One transaction's clock. It never goes back, and never passes an input that is in flight."""

    def __init__(
        self, db: sa.Connection, state: ServiceState, real_now: datetime, in_flight: InFlight
    ) -> None:
        self.state = state
        self.settled: set[Arrival] = set()
        self._db = db
        self._in_flight = in_flight
        self._now = state.market_seen
        self._has_input = False
        self._take_reading(real_now)

    @property
    def now(self) -> datetime:
        return self._now

    @property
    def real_now(self) -> datetime:
        return self._real_now

    def time_input(self, at: datetime | None, not_before: datetime) -> datetime:
        """Give an input its instant: `at` or else now, but none that its session has passed."""
        at = max(at or self._now, not_before)
        self._now, self._has_input = max(self._now, at), True
        return at

    def settle(self, arrival: Arrival) -> None:
        """Stop waiting for an input, which has been stored or refused."""
        self.settled.add(arrival)
        self._move_on()

    def read_again(self) -> None:
        """End the instant of the inputs so far, so that its steps can run."""
        real_now = real_time.now(self._db)
        if (real_now - self._real_now).total_seconds() > STALL_SECONDS:
            return  # We were not listening. The next transaction sees the gap, as an outage.
        # A drill's clock may be paused, and a live one that was set back stands still.
        if self._has_input and (self.state.is_drill or real_now < self._now):
            self._now += TICK
        self._take_reading(real_now)

    def _take_reading(self, real_now: datetime) -> None:
        self._real_now, self._read_at = real_now, time.monotonic()
        self.skew = real_now - datetime.now(UTC)
        self._move_on()

    def _move_on(self) -> None:
        lag = timedelta(seconds=self._in_flight.lag(self._read_at, but=self.settled))
        self._now = max(self._now, self.state.market_time(self._real_now - lag))
