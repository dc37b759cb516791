"""The service's own row: when it last could store an event, and on which clock it runs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime

import sqlalchemy as sa

from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.store.schema import presence

_READ = sa.select(*(column for column in presence.c if column.name != "id"))
_TOUCH = presence.update()


@dataclass(frozen=True)
class ServiceState:
    """The service as its latest node was started, which an edited config may no longer tell."""

    mode: str
    rulebook: str
    """Its digest."""
    auctions: Sequence[str]
    approval: Sequence[str]
    market_seen: datetime
    real_seen: datetime
    drill_start: datetime | None = None
    drill_anchor: datetime | None = None
    """The real instant at which the drill's clock read `drill_start`."""
    drill_speed: float | None = None
    drill_stops_at: datetime | None = None
    """Where the clock waits for a played event, so that no speed can make that event late."""
    is_missed: bool = False
    """A command has found no service, and has begun an outage that the next one seen must end."""
    rulebook_from: Mapping[str, str] = field(default_factory=dict)
    """The digests of the later rulebooks, by their first delivery day."""

    @property
    def is_drill(self) -> bool:
        return self.drill_start is not None

    def market_time(self, real: datetime) -> datetime:
        """Market time at a real instant. It never goes back, even if the machine's clock does."""
        if self.drill_start and self.drill_anchor and self.drill_speed is not None:
            real = self.drill_start + (real - self.drill_anchor) * self.drill_speed
            real = min(real, self.drill_stops_at or real)
        return max(real, self.market_seen)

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


def touch(db: sa.Connection, market: datetime, real: datetime) -> None:
    db.execute(_TOUCH, {"market_seen": market, "real_seen": real, "is_missed": False})


def mark_missed(db: sa.Connection) -> None:
    db.execute(_TOUCH, {"is_missed": True})
