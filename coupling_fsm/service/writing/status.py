"""What a node knows of itself without asking the database, which may be what has failed."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from coupling_fsm.service.writing.clock import STALL_SECONDS
from coupling_fsm.service.writing.faults import SessionFault
from coupling_fsm.service.writing.in_flight import Arrival, InFlight
from coupling_fsm.store import history
from coupling_fsm.store.service_state import ServiceState


class Stopping(Exception):
    """Raised for an input that comes while the node shuts down."""


@dataclass(frozen=True)
class CommitResult:
    """How things stood at one commit."""

    state: ServiceState
    next_wake: datetime | None
    """The next instant at which any session has something to do."""
    skew: timedelta
    """How far the database's clock is ahead of this machine's."""
    records: list[history.Record]
    """What has happened since this node's commit before, whoever wrote it."""
    has_changed_outbox: bool
    lateness: list[float]
    faults: list[SessionFault]


class NodeStatus:
    """The node's health and its last commit. The writer updates it, and any part may read it."""

    def __init__(self) -> None:
        self.in_flight = InFlight()
        self.is_listening = False
        """While it is false, silence proves nothing, so no deadline passes."""
        self.lost_database: str | None = None
        """Why the last transaction failed."""
        self.last_commit: CommitResult | None = None
        self._committed_at = time.monotonic()

    def note_commit(self, result: CommitResult) -> None:
        self.last_commit, self._committed_at, self.lost_database = result, time.monotonic(), None

    @contextmanager
    def receiving(self) -> Iterator[Arrival]:
        """Mark an input as in flight. No later deadline passes until it is stored or refused."""
        if not self.is_listening:
            raise Stopping  # It would run steps on the silence of a port that is closed.
        arrival = self.in_flight.add()
        try:
            yield arrival
        finally:
            self.in_flight.remove([arrival])

    @property
    def trouble(self) -> str | None:
        """Why the node is not ready, if it is not."""
        if not self.is_listening:
            return "it is stopping"
        is_stuck = time.monotonic() - self._committed_at > STALL_SECONDS
        return self.lost_database or ("nothing has committed for seconds" if is_stuck else None)

    @property
    def state(self) -> ServiceState:
        assert self.last_commit, "the start commits before anything else runs"
        return self.last_commit.state

    def market_now(self) -> datetime:
        ours, last = datetime.now(UTC), self.last_commit
        return last.state.market_time(ours + last.skew) if last else ours

    def seconds_to_deadline(self) -> float:
        if not (last := self.last_commit):
            return math.inf
        return last.state.seconds_until(last.next_wake, datetime.now(UTC) + last.skew)

    def is_deadline_due(self) -> bool:
        """Whether a deadline has passed, and every input that came before it has been stored."""
        return self.seconds_to_deadline() + self.in_flight.lag(time.monotonic()) < 0
