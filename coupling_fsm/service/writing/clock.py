"""Works out the market time at which a transaction acts, from a wall clock that may jump.

When it jumps, the service's state takes on an offset that cancels the jump. Real time is the wall
clock plus that offset, which goes when the clock is put right or an operator confirms it.
"""

import math
import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import sqlalchemy as sa

from coupling_fsm.market_time import TICK
from coupling_fsm.service.writing.in_flight import Arrival, InFlight
from coupling_fsm.store.service import service_state
from coupling_fsm.store.service.service_state import CLOCK_TOLERANCE_SECONDS, ServiceState

_NODES_AGREE_WITHIN = timedelta(seconds=1)


@dataclass(frozen=True)
class Reading:
    """One reading of the wall clock, which was taken between two of the monotonic clock."""

    wall: datetime
    asked_at: float
    answered_at: float
    offset: float
    confirmed: float
    """What an operator had last confirmed."""

    @property
    def real(self) -> datetime:
        return self.wall + timedelta(seconds=self.offset)

    def real_at(self, monotonic: float) -> datetime:
        return self.real + timedelta(seconds=monotonic - self.answered_at)


def read_clock(
    db: sa.Connection, state: ServiceState | None, last: Reading | None = None
) -> Reading:
    """`last` is the reading of this process's last commit, if it has had one."""
    asked_at, wall, answered_at = time.monotonic(), service_state.wall_time(db), time.monotonic()
    offset = state.offset_at(wall) if state else 0
    if state and last and not _is_overruled(last, state, answered_at):
        moved = (wall - last.wall).total_seconds()
        least, most = asked_at - last.answered_at, answered_at - last.asked_at
        jump = moved - min(max(moved, least), most)
        offset = last.offset - jump if abs(jump) > CLOCK_TOLERANCE_SECONDS else last.offset
    offset = offset if abs(offset) > CLOCK_TOLERANCE_SECONDS else 0
    return Reading(wall, asked_at, answered_at, offset, state.clock_confirmed if state else 0)


def _is_overruled(last: Reading, state: ServiceState, now: float) -> bool:
    """Whether an operator or another node has moved real time away from our own count of it.

    A new offset alone does not show that. It may only cancel a jump, which may since have ended.
    """
    is_changed = (state.clock_offset, state.clock_confirmed) != (last.offset, last.confirmed)
    earliest, latest = last.real - _NODES_AGREE_WITHIN, last.real_at(now) + _NODES_AGREE_WITHIN
    return is_changed and not earliest <= state.real_seen <= latest


class Clock:
    """One transaction's market time. It never goes back by itself.

    It passes no input that is in flight. Nor does it pass a deadline until every node has shown
    that it holds no earlier input: an input that is stored meanwhile counts at the deadline.
    """

    def __init__(
        self, state: ServiceState, reading: Reading, in_flight: InFlight, node: str | None = None
    ) -> None:
        self.state = state
        self.reading = reading
        self.node = node
        self.settled: set[Arrival] = set()
        self._in_flight = in_flight
        self._now = state.market_seen
        self._read_at = reading.answered_at
        self._deadline: datetime | None = state.market_seen
        self._is_waiting = self._has_input = False

    @property
    def now(self) -> datetime:
        return self._now

    @property
    def real_now(self) -> datetime:
        return self.reading.real_at(self._read_at)

    @property
    def seconds_unproven(self) -> float:
        """For how long this node may have had an input that it has not stored."""
        return self._in_flight.unproven(self._read_at, but=self.settled)

    @property
    def read_until(self) -> datetime:
        """The real instant before which this node has stored all that reached it."""
        return self._ago(self.seconds_unproven)

    @property
    def arriving_since(self) -> float:
        """When the oldest slow request began that this node has not stored, as a timestamp."""
        began = self._in_flight.slow_since(but=self.settled)
        return self.reading.real_at(began).timestamp() if began < math.inf else math.inf

    def move_on(self, deadline: datetime | None) -> None:
        """Go as far as may be. `deadline` is the next one, or None if nothing needs proof."""
        self._deadline, state = deadline, self.state
        target = state.market_time(self._ago(self._in_flight.lag(self._read_at, but=self.settled)))
        shown = [*state.read_until.items(), *state.arriving_since.items()]
        limits = [self.arriving_since, *(at for node, at in shown if node != self.node)]
        others = (datetime.fromtimestamp(at, UTC) for at in limits if at < math.inf)
        proven = min([self.read_until, *others])
        limit = max(deadline, state.market_time(proven)) if deadline else target
        self._now, self._is_waiting = max(self._now, min(target, limit)), limit < target

    def time_input(self, at: datetime | None, not_before: datetime) -> datetime:
        """Give an input its instant: `at` or else now, but none that its session has passed."""
        at = max(at or self._now, not_before)
        self._now, self._has_input = max(self._now, at), True
        return at

    def settle(self, arrival: Arrival) -> None:
        """Stop waiting for an input, which has been stored or refused."""
        self.settled.add(arrival)
        self.move_on(self._deadline)

    def read_again(self) -> None:
        """End the instant of the inputs so far, so that its steps can run."""
        if (read_at := time.monotonic()) - self._read_at > self._in_flight.limit:
            return  # We were not listening. The next transaction sees the gap, as an outage.
        before, self._read_at = self._now, read_at
        self.move_on(self._deadline)
        # A drill's clock may be paused, and a live one that was set back stands still.
        stands_still = self.state.is_drill or self.real_now < before
        if self._has_input and stands_still and not self._is_waiting:
            self._now = max(self._now, before + TICK)

    def set_back(self, to: datetime) -> None:
        """Only an operator's correction of the time does this."""
        self._now = to

    def _ago(self, seconds: float) -> datetime:
        return self.real_now - timedelta(seconds=min(seconds, self._in_flight.limit))
