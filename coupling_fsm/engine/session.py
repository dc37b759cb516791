"""All that the engine knows of one auction for one delivery day."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Literal

from coupling_fsm.market_time import DAWN_OF_TIME

CALL = "call"
SECOND_AUCTION = "second_auction"


@dataclass(frozen=True, slots=True)
class Window:
    """A span of time in which the order book takes orders."""

    kind: str
    opens: datetime
    closes: datetime
    stage: Literal["announced", "open", "closed"] = "announced"


@dataclass(frozen=True, slots=True)
class ShadowAuction:
    """The explicit auction of one decoupled border's capacity."""

    border: str
    results_due: datetime | None
    stage: Literal["running", "overdue", "published"] = "running"


@dataclass(frozen=True, slots=True)
class Hold:
    """A stop on all of a session's steps, until the desk releases it."""

    since: datetime
    after_outage: bool = False


@dataclass(frozen=True, slots=True)
class Outage:
    """A time in which the service could store no event."""

    since: datetime | None
    until: datetime | None = None


@dataclass(frozen=True)
class Session:
    """The state of one auction for one delivery day. It is immutable."""

    auction: str
    delivery_day: date
    track: str
    timelines: tuple[tuple[str, str], ...]
    """Each procedure with the timeline that it is on."""
    windows: tuple[Window, ...]

    clock: datetime = DAWN_OF_TIME
    """Every instant before this one is over."""
    unsettled: bool = False
    """An input came at `clock`, and that instant's steps have yet to run."""
    outcome: str | None = None

    # What the partners have told us.
    atc: frozenset[str] = frozenset()
    books: frozenset[str] = frozenset()
    failed_ccps: frozenset[str] = frozenset()
    calculation_problem: bool = False
    preliminary_results: bool = False
    risk: str | None = None
    declared: str | None = None
    declared_borders: frozenset[str] = frozenset()
    excused: frozenset[str] = frozenset()
    """The borders and parties that are no longer awaited."""
    link: str | None = None
    reports: tuple[tuple[str, int], ...] = field(default=(), compare=False)
    """How often each border, book and the results were reported. Only voiding asks."""
    postponed: tuple[tuple[str, datetime], ...] = ()

    # What we have done.
    ran: frozenset[str] = frozenset()
    sent: frozenset[str] = frozenset()
    decoupled: frozenset[str] = frozenset()
    shadow_auctions: tuple[ShadowAuction, ...] = ()
    results_due: datetime | None = None

    # What makes a step wait.
    waiting: frozenset[str] = frozenset()
    hold: Hold | None = None
    needs_approval: frozenset[str] = frozenset()
    approved: frozenset[str] = frozenset()
    outage: Outage | None = None
    """The latest one, over or not."""
    grace_until: datetime = DAWN_OF_TIME

    # These shape alerts alone, so two sessions that differ only here run alike.
    alerts: frozenset[str] = field(default=frozenset(), compare=False)
    heard: frozenset[str] = field(default=frozenset(), compare=False)

    def but(self, changes: Mapping[str, object]) -> "Session":
        """`dataclasses.replace`, ten times as fast. It is most of what the engine does."""
        changed = object.__new__(Session)
        changed.__dict__.update(self.__dict__, **changes)
        assert len(changed.__dict__) == len(self.__dict__), f"not all of {changes} are fields"
        return changed

    @property
    def gate(self) -> datetime | None:
        """The closing time of the latest window, past or announced."""
        return self.windows[-1].closes if self.windows else None

    @property
    def unapproved(self) -> frozenset[str]:
        """The messages that need an approval and do not have one."""
        return self.needs_approval - self.approved

    @property
    def is_down(self) -> bool:
        return self.outage is not None and self.outage.until is None
