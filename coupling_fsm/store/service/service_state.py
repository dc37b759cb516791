"""The service's own row: when it last could store an event, and on which clock it runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.store.schema import presence

CLOCK_TOLERANCE_SECONDS = 5
"""A wall clock may move by this much more or less than the time that has really passed."""

_CHANGING = (
    *("market_seen", "real_seen", "is_missed"),
    *("read_until", "deaf", "heard", "clock_offset", "clock_confirmed"),
    *("arriving_since", "down_since", "back_at", "real_back_at", "restored_at"),
)
_READ = sa.select(*(column for column in presence.c if column.name != "id"))
_TOUCH = presence.update()


@dataclass(frozen=True)
class ServiceState:
    """The service as its latest node was started, which an edited config may no longer tell."""

    mode: str
    rulebook: str
    """Its digest."""
    auctions: Sequence[str]
    approval: Sequence[str] | None
    """As in the config."""
    market_seen: datetime
    real_seen: datetime
    drill_start: datetime | None = None
    drill_anchor: datetime | None = None
    """The real instant at which the drill's clock read `drill_start`."""
    drill_speed: float | None = None
    drill_stops_at: datetime | None = None
    """Where the clock waits for a played event, so that no speed can make that event late."""
    is_missed: bool = False
    """An outage has begun, and the first transaction that finds no cause for it must end it."""
    rulebook_from: Mapping[str, str] = field(default_factory=dict)
    """The digests of the later rulebooks, by their first delivery day."""
    read_until: Mapping[str, float] = field(default_factory=dict)
    """By node, the real time before which it has stored all that reached it, as a timestamp."""
    deaf: Mapping[str, str] = field(default_factory=dict)
    """The nodes that run but cannot vouch for silence, each with the reason."""
    heard: Mapping[str, float] = field(default_factory=dict)
    """When each partner with a heartbeat was last heard, and each folder in doubt last failed."""
    folders: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """By digest, the folders in which a rulebook's templates lie."""
    clock_offset: float = 0
    """The seconds that cancel a jump of the wall clock, until someone confirms or undoes it."""
    clock_confirmed: float = 0
    """The seconds by which an operator's last confirmation moved real time."""
    is_backup: bool = False
    arriving_since: Mapping[str, float] = field(default_factory=dict)
    """By node, the real time since which a request has been arriving there, if one is slow."""
    down_since: datetime | None = None
    """When the present outage began."""
    back_at: datetime | None = None
    """When the last outage ended that was longer than the grace."""
    real_back_at: datetime | None = None
    restored_at: datetime | None = None
    """The end of the span that the last restore has lost."""
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Those by which the desk's commands must act. They hold no secret."""

    @property
    def is_drill(self) -> bool:
        return self.drill_start is not None

    def offset_at(self, wall: datetime) -> float:
        """The offset, for a process that has not watched the clock. It may have been put right."""
        unseen = self.seconds_unseen(wall)
        possible = [o for o in (0, self.clock_offset) if unseen + o >= -CLOCK_TOLERANCE_SECONDS]
        return min(possible, default=0)

    def real_time(self, wall: datetime) -> datetime:
        return wall + timedelta(seconds=self.offset_at(wall))

    def is_ahead_of(self, real: datetime) -> bool:
        """Whether market time has passed the clock, as after a start on a wrong one."""
        ahead = (self.market_seen - real).total_seconds()
        return not self.is_drill and ahead > CLOCK_TOLERANCE_SECONDS

    def market_time(self, real: datetime) -> datetime:
        """Market time at a real instant. It never goes back, even if the machine's clock does."""
        return max(self.clock_at(real), self.market_seen)

    def clock_at(self, real: datetime) -> datetime:
        """What the market's clock reads at a real instant, even one that is past."""
        if self.drill_start and self.drill_anchor and self.drill_speed is not None:
            real = self.drill_start + (real - self.drill_anchor) * self.drill_speed
            real = min(real, self.drill_stops_at or real)
        return real

    def stopped(self) -> "ServiceState":
        """The state while no service runs. A drill's clock stops with its service."""
        return replace(self, drill_stops_at=self.market_seen) if self.is_drill else self

    def seconds_unseen(self, real: datetime) -> float:
        return (real - self.real_seen).total_seconds()

    @property
    def speed(self) -> float:
        return 1 if self.drill_speed is None else self.drill_speed

    def seconds_until(self, instant: datetime | None, real: datetime) -> float:
        """The real time until this market instant is over."""
        if not instant or not self.speed or instant >= (self.drill_stops_at or END_OF_TIME):
            return math.inf
        return (instant - self.market_time(real)).total_seconds() / self.speed


def read(db: sa.Connection) -> ServiceState | None:
    row = db.execute(_READ).first()
    return ServiceState(*row) if row else None


def write(db: sa.Connection, state: ServiceState) -> None:
    db.execute(presence.delete())
    db.execute(presence.insert(), {"id": 1, **asdict(state)})


def set_drill_clock(
    db: sa.Connection,
    market: datetime,
    real: datetime,
    speed: float,
    stops_at: datetime | None = None,
) -> None:
    clock = {"drill_start": market, "drill_anchor": real, "drill_speed": speed}
    db.execute(_TOUCH, clock | {"drill_stops_at": stops_at})


def save_changing(db: sa.Connection, state: ServiceState) -> None:
    """Save what changes while the service runs, apart from a drill's clock."""
    db.execute(_TOUCH, {name: getattr(state, name) for name in _CHANGING})


def mark_as_backup(db: sa.Connection) -> None:
    db.execute(_TOUCH, {"is_backup": True})


def mark_missed(db: sa.Connection) -> None:
    db.execute(_TOUCH, {"is_missed": True})


_SERVERS = sa.select(sa.func.clock_timestamp())


def wall_time(db: sa.Connection) -> datetime:
    """Nodes that share a database all go by its clock, and never by their own."""
    if db.dialect.name == "sqlite":
        return datetime.now(UTC)
    instant: datetime = db.execute(_SERVERS).scalar_one()
    return instant.astimezone(UTC)
