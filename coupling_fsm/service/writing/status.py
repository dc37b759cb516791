"""What a node knows of itself and its faults without asking the database, which may have failed."""

import math
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.errors import DatabaseUnavailable, printable
from coupling_fsm.service.writing.clock import Reading
from coupling_fsm.service.writing.in_flight import Arrival, InFlight
from coupling_fsm.store.database import is_unavailability
from coupling_fsm.store.service.service_state import ServiceState
from coupling_fsm.store.sessions import history
from coupling_fsm.streams import Stream
from coupling_fsm.timing import Timing

FAULT_ALERT = Worded(
    name="session_fault",
    text="The session raises an error, and sends nothing",
    advice="Run it by hand. If it recovers, it is held. The log has the details.",
    repeats=True,
)


class SessionFault(Exception):
    """Raised when a session cannot be read, or the engine raises an error on it."""

    def __init__(self, stream: Stream, error: Exception) -> None:
        super().__init__(printable(repr(error))[:200])
        self.stream = stream


@contextmanager
def blaming_session(stream: Stream) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if isinstance(error, SessionFault) or is_unavailability(error):
            raise
        raise SessionFault(stream, error) from error


class Stopping(Exception):
    """Raised for an input that comes while the node shuts down."""


class Unreached(NamedTuple):
    """Why the self-check or a folder fails, and when it last worked, on the monotonic clock."""

    reason: str
    since: float


@dataclass(frozen=True)
class CommitResult:
    """How things stood at one commit."""

    state: ServiceState
    reading: Reading
    next_wake: datetime | None
    """When any session next has something to do. None also while another node holds that up."""
    records: list[history.Record]
    """What has happened since this node's commit before, whoever wrote it."""
    has_changed_outbox: bool
    lateness: list[float]
    faults: list[SessionFault]


class NodeStatus:
    """The node's health and its last commit. The writer updates it, and any part may read it."""

    def __init__(self, timing: Timing) -> None:
        self.timing = timing
        self.node = uuid.uuid4().hex[:12]
        self.in_flight = InFlight(timing.outage_limit)
        self.is_listening = False
        """While it is false, silence proves nothing, so no deadline passes."""
        self.lost_database: str | None = None
        """Why the last transaction failed."""
        self.unreached: Unreached | None = None
        self.unread_folders: dict[str, Unreached | None] = {}
        """By partner."""
        self.lying_files: dict[str, list[str]] = {}
        """By partner, the names of the files that have not counted yet, as of the last look."""
        self.link_troubles: dict[object, Worded | None] = {}
        """By the part that has found it."""
        self.heard: dict[str, float] = {}
        """When this node last heard each partner, on the monotonic clock."""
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
        except DatabaseUnavailable:
            arrival.was_refused = not self.in_flight.refused()  # One is enough for an outage.
            raise
        finally:
            if not arrival.was_refused:
                self.in_flight.remove([arrival])

    @property
    def trouble(self) -> str | None:
        """Why the node cannot store events, if it cannot."""
        if not self.is_listening:
            return "it is stopping"
        is_slow = self.is_stuck or self.in_flight.refused()
        return self.lost_database or ("it does not answer" if is_slow else None)

    @property
    def is_stuck(self) -> bool:
        return time.monotonic() - self._committed_at > self.timing.commit_limit

    @property
    def keeps_deadlines(self) -> bool:
        return not (self.trouble or self.state.is_missed)

    @property
    def state(self) -> ServiceState:
        assert self.last_commit, "the start commits before anything else runs"
        return self.last_commit.state

    def real_now(self) -> datetime:
        """Counted on from the last commit, so that a jump of the wall clock does not move it."""
        last = self.last_commit
        return last.reading.real_at(time.monotonic()) if last else datetime.now(UTC)

    def market_now(self) -> datetime:
        return self.state.market_time(self.real_now()) if self.last_commit else self.real_now()

    def seconds_to_deadline(self) -> float:
        if not (last := self.last_commit):
            return math.inf
        return last.state.seconds_until(last.next_wake, self.real_now())

    def is_deadline_due(self) -> bool:
        """Whether a deadline has passed, and every input that came before it has been stored."""
        return self.seconds_to_deadline() + self.in_flight.unproven(time.monotonic()) < 0
