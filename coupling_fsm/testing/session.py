"""One auction for one delivery day, on the service's engine. Instants have the market's offset."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, date, datetime
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Protocol, Self, runtime_checkable

from coupling_fsm import engine
from coupling_fsm.engine import Change, effects
from coupling_fsm.errors import Mistake, blaming, unknown
from coupling_fsm.inputs import Detail, Policy
from coupling_fsm.inputs.parsing import parse_typed_input
from coupling_fsm.market_time import END_OF_TIME, TICK, iso, parse_day, parse_time_on, time_of_day
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.rulebook.loading.layers import DEFAULT_RULEBOOK
from coupling_fsm.rulebook.loading.upgrade import details_by_name
from coupling_fsm.rulebook.model.timetable import timetable_of
from coupling_fsm.scenario.trace import trace_of
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import why_ignored
from coupling_fsm.wording.render import Letter, ModeFlags, Renderer


@dataclass(frozen=True)
class Answer:
    """What became of an input, and why if it was ignored."""

    status: str
    """`applied`, `held` or `ignored`, as the service answers a webhook."""
    reason: str | None = None


@dataclass(frozen=True)
class Message:
    """A message to the market, with its facts and its text."""

    at: datetime
    id: str
    variant: str | None
    borders: tuple[str, ...]
    parties: tuple[str, ...]
    _render: Callable[[str | None], Letter] = field(repr=False, compare=False)
    details: Mapping[str, Detail] = field(default_factory=dict, hash=False)
    """All else that its rule carries. Each is also an attribute."""

    def __getattr__(self, name: str) -> Detail | None:
        named: dict[str, Detail | None] = details_by_name(vars(self).get("details", {}))
        if name not in named:
            raise AttributeError(f"the message has no {name}")
        return named[name]

    def subject(self, language: str | None = None) -> str:
        return self._render(language).subject

    def text(self, language: str | None = None) -> str:
        return self._render(language).text

    def __str__(self) -> str:
        """As `12:00 ID`, with any variant after it."""
        return " ".join(filter(None, [time_of_day(self.at), self.id, self.variant]))


@dataclass(frozen=True)
class Window:
    """A span of time in which the order book takes orders."""

    kind: str
    opens: datetime
    closes: datetime
    is_open: bool

    def __str__(self) -> str:
        """As `call 08:00-12:00`."""
        return f"{self.kind} {time_of_day(self.opens)}-{time_of_day(self.closes)}"


@runtime_checkable
class Clock(Protocol):
    """Anything that tells and moves the time, such as the pytest plugin's `market_clock`."""

    def now(self) -> datetime: ...

    def move_to(self, instant: datetime, /) -> None: ...


@runtime_checkable
class Freezer(Protocol):
    """What `with freezegun.freeze_time(...) as frozen` gives. Called, it tells the time in UTC."""

    def __call__(self) -> datetime: ...

    def move_to(self, instant: str, /) -> None: ...


class Rulebook:
    """A shipped rulebook or a folder of your own, from which a test starts sessions."""

    def __init__(self, name_or_path: str | PathLike[str] = DEFAULT_RULEBOOK) -> None:
        with blaming("rulebook"):
            self._rules = load_named(str(name_or_path), Path())
        self._renderer = Renderer(self._rules)

    @property
    def name(self) -> str:
        return self._rules.name

    def start(
        self,
        auction: str,
        delivery_day: str | date,
        *,
        approval: Iterable[str] = (),
        clock: Clock | Freezer | None = None,
    ) -> "Session":
        """The clock is set to when the day begins, unless it is within the day already."""
        with blaming():
            policy = Policy(approval=tuple(approval))
            policy.check_against(self._rules)
            return Session(self, auction, parse_day(delivery_day), policy, _as_clock(clock))


class Session:
    """A session under test, from `Rulebook.start`. It shows all that has happened up to now."""

    def __init__(
        self, rulebook: Rulebook, auction: str, delivery_day: date, policy: Policy, clock: Clock
    ) -> None:
        self._rules, self._renderer, self._clock = rulebook._rules, rulebook._renderer, clock
        self._auction = self._rules.auction(auction)
        approval = self._rules.needing_approval(policy.approval)
        self._state = engine.begin(self._auction, delivery_day, approval)
        self._history: list[effects.Effect] = []
        times = timetable_of(self._auction, delivery_day)
        if not times.begins <= clock.now() <= times.last_deadline:
            clock.move_to(times.begins)

    def advance_to(self, time: str | datetime) -> Self:
        """To `HH:MM` or `HH:MM:SS` on the trading day, or to an instant with an offset."""
        with blaming("time"):
            trading_day = self._auction.trading_day(self._state.delivery_day)
            instant = parse_time_on(trading_day, self._rules.zone, time)
            if instant < self._now():
                raise Mistake(f"{time} is over: it is {self.now}", "Give the events in order.")
        self._clock.move_to(instant)
        return self

    def run_to_the_end(self) -> Self:
        """Until only an input could change anything."""
        end = engine.advance(self._auction, self._state, END_OF_TIME).session.clock - TICK
        self._clock.move_to(max(end, self._now()))
        return self

    def post(self, event_type: str, /, **fields: Any) -> Answer:
        """Give a partner's event or a desk's input now. On a deadline, it is still on time."""
        given = parse_typed_input(self._auction, self._state.delivery_day, event_type, fields)
        self._state, happened = engine.apply(self._auction, self._state, given, self._now())
        self._history += happened
        (received,) = [each for each in happened if isinstance(each, effects.Received)]
        if why := why_ignored(received, Naming.of(self._auction)):
            return Answer("ignored", why)
        return Answer("held" if self._state.hold else "applied")

    @property
    def now(self) -> datetime:
        return self._shown(self._now())

    @property
    def messages(self) -> list[Message]:
        sent = [each for each in self._so_far().effects if isinstance(each, effects.Message)]
        return [
            Message(
                self._shown(m.at),
                m.id,
                m.variant,
                m.borders,
                m.parties,
                partial(self._letter, m),
                m.details,
            )
            for m in sent
        ]

    @property
    def windows(self) -> list[Window]:
        return [
            Window(w.kind, self._shown(w.opens), self._shown(w.closes), w.stage == "open")
            for w in self._so_far().session.windows
        ]

    @property
    def track(self) -> str:
        return self._so_far().session.track

    @property
    def offers(self) -> list[str]:
        """The ids of the messages that are ready for the desk to send."""
        return [offer.message for offer in self._so_far().session.offers]

    @property
    def outcome(self) -> str | None:
        return self._so_far().session.outcome

    @property
    def trace(self) -> dict[str, Any]:
        """As `coupling-fsm simulate --json` prints it."""
        return trace_of(*self._so_far(), Naming.of(self._auction))

    def _now(self) -> datetime:
        if (now := self._clock.now().astimezone(UTC)) < self._state.clock:
            with blaming("clock"):
                raise Mistake("has gone back past an event", "Start a new session.")
        return now

    def _so_far(self) -> Change:
        """On a copy, so that looking at an instant does not end it."""
        state, happened = engine.advance(self._auction, self._state, self._now() + TICK)
        return Change(state, self._history + happened)

    def _letter(self, message: effects.Message, language: str | None) -> Letter:
        with blaming("language"):
            if language not in (None, *self._rules.languages):
                raise unknown("language", language, self._rules.languages)
        return self._renderer.render(message, language or self._rules.languages[0], ModeFlags())

    def _shown(self, instant: datetime) -> datetime:
        return datetime.fromisoformat(iso(instant, self._rules.zone))


def _as_clock(clock: object) -> Clock:
    if clock is None or isinstance(clock, Clock):
        return clock or _OwnClock()
    if isinstance(clock, Freezer):
        return _FreezerClock(clock)
    fix = "Give `market_clock`, or what `with freeze_time(...) as frozen` gives."
    raise Mistake("cannot tell and move the time", fix, at=("clock",))


class _FreezerClock:
    def __init__(self, frozen: Freezer) -> None:
        self._frozen = frozen

    def now(self) -> datetime:
        return self._frozen().replace(tzinfo=UTC)

    def move_to(self, instant: datetime, /) -> None:
        self._frozen.move_to(instant.astimezone(UTC).isoformat())


class _OwnClock:
    _now = END_OF_TIME

    def now(self) -> datetime:
        return self._now

    def move_to(self, instant: datetime, /) -> None:
        self._now = instant
