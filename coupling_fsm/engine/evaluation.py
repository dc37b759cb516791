"""The working copy of a session during one call of the engine."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from coupling_fsm.engine.alerts import Alert
from coupling_fsm.engine.effects import AlertRaised, Effect
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.engine.session import Session
from coupling_fsm.inputs import Event
from coupling_fsm.market_time import round_up_to_minute
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.times import RelativeTime, T, TimeRule
from coupling_fsm.rulebook.model.timetable import Timetable, timetable_of

_MACHINE_STATE = ("track", "timelines")


class Change(NamedTuple):
    """A session after a call of the engine, with the effects of that call."""

    session: Session
    effects: list[Effect]


class Ignored(Exception):
    """Raised when an input cannot apply. Whatever it has changed so far is thrown away."""

    def __init__(self, why: str, **fields: Any) -> None:
        self.reason = Reason(why, **fields)


@dataclass(slots=True)
class Evaluation:
    """A session at one instant, with the effects that this call has had so far."""

    auction: Auction
    session: Session
    now: datetime
    effects: list[Effect] = field(default_factory=list)
    just_decoupled: dict[str, tuple[str, ...]] = field(default_factory=dict)
    """The borders that each step has decoupled at this very instant, by the step's name."""
    operator: str = ""
    """Who gave the input in hand, if the desk did."""
    why: str = ""
    """The reason that the journal has for it."""
    event: Event | None = None
    """The event in hand, whose fields its rule can read."""
    before: Session | None = None
    """The session as the event or the step in hand found it."""
    is_a_repeat: bool = False
    """Whether the step in hand has run before."""
    times: Timetable = field(init=False)

    def __post_init__(self) -> None:
        self._look_up_times()

    def update(self, **changes: Any) -> None:
        assert changes.keys().isdisjoint(_MACHINE_STATE), "only a transition may change these"
        self.session = self.session.but(changes)
        if "postponed" in changes:
            self._look_up_times()

    def fork(self) -> "Evaluation":
        """A copy to try something on. It remembers nothing of this instant's steps."""
        return Evaluation(
            self.auction, self.session, self.now, operator=self.operator, why=self.why
        )

    def adopt(self, fork: "Evaluation") -> None:
        self.session, self.now, self.times = fork.session, fork.now, fork.times
        self.effects += fork.effects

    def alert(self, alert: Alert) -> None:
        self.effects.append(AlertRaised(self.now, alert, one_off=True))

    def time(self, rule: TimeRule) -> datetime:
        if isinstance(rule, RelativeTime) and rule.name == T:
            return round_up_to_minute(self.now) + rule.offset
        return self.times.at(rule)

    @property
    def track_deadline(self) -> datetime:
        return self.times[self.auction.tracks[self.session.track].last_deadline]

    @property
    def coupled_borders(self) -> tuple[str, ...]:
        gone = self.session.decoupled | self.session.excused
        return tuple(border for border in self.auction.terms.borders if border not in gone)

    @property
    def borders_lacking_atc(self) -> tuple[str, ...]:
        done = self.session.atc | self.session.unfed
        return tuple(border for border in self.coupled_borders if border not in done)

    @property
    def missing_books(self) -> tuple[str, ...]:
        done = self.session.books | self.session.excused | self.session.unfed
        return tuple(party for party in self.auction.terms.parties if party not in done)

    @property
    def awaits_results(self) -> bool:
        session = self.session
        return session.outcome is None and session.unfed.isdisjoint(self.auction.awaiting_results)

    def _look_up_times(self) -> None:
        self.times = timetable_of(self.auction, self.session.delivery_day, self.session.postponed)
