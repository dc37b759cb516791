"""Applies inputs inside one database transaction.

An input, the session that it changes and the mail that it causes all commit together, or none does.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coupling_fsm import engine
from coupling_fsm.config.settings import Settings
from coupling_fsm.engine.effects import AlertCleared, AlertRaised, Effect, Message, Received
from coupling_fsm.engine.session import Session
from coupling_fsm.inputs import AboutMarket, Input
from coupling_fsm.market_time import TICK
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.service.writing.clock import Clock
from coupling_fsm.service.writing.status import FAULT_ALERT, SessionFault, blaming_session
from coupling_fsm.store import sessions
from coupling_fsm.store.service.service_state import ServiceState
from coupling_fsm.store.sessions import SessionRecord, alerts, halts, history, journal, rulebooks
from coupling_fsm.store.sessions.journal import Entry, Origin
from coupling_fsm.streams import MarketStream, Stream

SERVICE = Origin("service")


@dataclass(frozen=True)
class RecordedEffect:
    """An effect that has just been added to the history, as its handlers get it."""

    stream: Stream
    history_id: int
    effect: Effect
    session: Session | None
    """The session after the engine's whole change, if the effect is part of one."""


Handler = Callable[["Transaction", RecordedEffect], None]
Check = Callable[["Transaction"], None]


@dataclass(frozen=True)
class Parts:
    """What is called in each transaction. `wiring.py` says which functions these are."""

    handlers: Sequence[Handler]
    """Each gets every effect, in order."""
    before_steps: Check
    as_steps_come_due: Callable[["Transaction", SessionRecord, engine.Due], None]
    """It may still give the session an input at their instant."""
    before_commit: Sequence[Check]


class Transaction:
    """Journals each input, runs the engine on it, and hands each effect to the handlers."""

    def __init__(self, db: sa.Connection, clock: Clock, settings: Settings, parts: Parts) -> None:
        self.db = db
        self.clock = clock
        self.settings = settings
        self.rulebooks = rulebooks.in_force(db, clock.state)
        self._parts = parts
        self.streams_with_input: set[Stream] = set()
        # What the rest of the node is told after the commit.
        self.has_changed_outbox = False
        self.lateness: list[float] = []
        self.faults: list[SessionFault] = []

    @property
    def state(self) -> ServiceState:
        return self.clock.state

    @property
    def is_in_outage(self) -> bool:
        """Whether something still keeps a running service from trusting silence, or its time."""
        state, clock = self.state, self.clock
        return bool(state.deaf or clock.reading.offset or state.is_ahead_of(clock.real_now))

    def change_state(self, **changes: Any) -> None:
        """The writer saves it as the transaction ends."""
        self.clock.state = replace(self.state, **changes)

    @property
    def now(self) -> datetime:
        return self.clock.now

    @property
    def rulebook(self) -> Rulebook:
        """The rulebook that is in force today."""
        return self.rulebooks.at(self.now)

    def approach_next_deadline(self) -> None:
        """Move market time on, and past that deadline only if every node has read up to it."""
        self.clock.move_on(sessions.next_wake(self.db))

    def apply_input(
        self,
        stored: SessionRecord,
        given: Input,
        origin: Origin = SERVICE,
        at: datetime | None = None,
    ) -> Received:
        """Journal an input and apply it. Any step that was due before it runs first."""
        self._hold_if_it_failed(stored)
        at = self.clock.time_input(at, not_before=stored.session.clock)
        self._announce_due_steps(stored, at)
        journal.append(self.db, stored.stream, Entry(at, given, origin))
        self.streams_with_input.add(stored.stream)
        with blaming_session(stored.stream):
            session, effects = engine.apply(
                stored.auction, stored.session, given, at, origin.actor, origin.reason
            )
        self._save(stored, session, _with_origin(effects, origin))
        return _received_in(effects)

    def try_input(
        self, stored: SessionRecord, given: Input, at: datetime | None = None
    ) -> Received:
        """What would become of one of the service's own inputs. Nothing is changed."""
        at = max(at or self.now, stored.session.clock)
        with blaming_session(stored.stream):
            return _received_in(engine.apply(stored.auction, stored.session, given, at).effects)

    def apply_to_market(self, event: AboutMarket, origin: Origin) -> Received:
        """Journal and apply a halt or a resumption, which belongs to no session."""
        before = halts.current(self.db).get(event.market)
        halt, effects = engine.apply_to_market(self.rulebook, before, event, self.now)
        halts.save(self.db, event.market, halt)
        self.add_to_journal(MarketStream(event.market), event, origin, effects)
        return _received_in(effects)

    def apply_to_desk(self, stream: Stream, given: Input, origin: Origin) -> Received:
        """Journal and apply an input that changes neither a session nor a market."""
        effects = engine.apply_to_desk(self.rulebook, given, self.now)
        self.add_to_journal(stream, given, origin, effects)
        return _received_in(effects)

    def add_to_journal(
        self, stream: Stream, given: Input, origin: Origin, effects: Sequence[Effect]
    ) -> None:
        """Store an input that changes no session, and its effects."""
        journal.append(self.db, stream, Entry(self.now, given, origin))
        for effect in _with_origin(effects, origin):
            self.record(stream, effect)

    def advance(self, stored: SessionRecord) -> None:
        """Run the session's steps that are due."""
        self._hold_if_it_failed(stored)
        self._announce_due_steps(stored, self.now)
        session, effects = engine.advance(stored.auction, stored.session, self.now)
        self._save(stored, session, effects)
        if speed := self.state.speed:
            ran_at = max(self.now, self.state.market_time(self.clock.real_now))
            messages = (each for each in effects if isinstance(each, Message))
            self.lateness += [(ran_at - each.at).total_seconds() / speed for each in messages]

    def record(self, stream: Stream, effect: Effect) -> None:
        """Add an effect that no session's engine gave, such as an alert of the service's own."""
        self._handle(stream, effect)

    def add_to_history(
        self, stream: Stream, effect: Effect, next_step: engine.NextStep | None = None
    ) -> int:
        """Store an effect, and hand it to no handler."""
        is_observed = self.state.mode == "observe"
        return history.add(self.db, stream, effect, next_step, is_observed=is_observed)

    def _save(self, stored: SessionRecord, session: Session, effects: list[Effect]) -> None:
        before, stored.session = stored.session, session
        sessions.save(self.db, stored)
        next_step = engine.next_step(stored.auction, session) if effects else None
        for effect in effects:
            self._handle(stored.stream, effect, session, next_step)
        alerts.update(self.db, stored.stream, before.alerts, session.alerts)

    def _announce_due_steps(self, stored: SessionRecord, until: datetime) -> None:
        """Go ahead on a copy to each instant at which a step is due, before any of them runs."""
        ahead = stored.session
        with blaming_session(stored.stream):
            while not ahead.is_down and (due := engine.due_before(stored.auction, ahead, until)):
                before = stored.session
                self._parts.as_steps_come_due(self, stored, due)
                ahead = ahead if stored.session is before else stored.session
                ahead = engine.advance_unwatched(stored.auction, ahead, due.at + TICK).session

    def _handle(
        self,
        stream: Stream,
        effect: Effect,
        session: Session | None = None,
        next_step: engine.NextStep | None = None,
    ) -> None:
        if isinstance(effect, AlertRaised) and alerts.count_again(self.db, stream, effect.alert):
            return
        history_id = self.add_to_history(stream, effect, next_step)
        recorded = RecordedEffect(stream, history_id, effect, session)
        for handler in self._parts.handlers:
            handler(self, recorded)

    def _hold_if_it_failed(self, stored: SessionRecord) -> None:
        """A session that raised errors may have lost events, so its silence proves nothing."""
        if since := stored.failed_at:
            stored.failed_at = None
            origin = replace(SERVICE, reason="the session had raised an error")
            self.apply_input(stored, Input(type="desk.held"), origin, at=since)
            self.record(stored.stream, AlertCleared(self.now, FAULT_ALERT))


def _with_origin(effects: Sequence[Effect], origin: Origin) -> list[Effect]:
    """Note who gave an input, which the engine has no need to know, and the alerts it caused."""
    found: list[Effect] = []
    source = ""
    for effect in effects:
        if isinstance(effect, Received):
            found.append(
                replace(
                    effect, actor=origin.actor, reason=origin.reason, timestamp=origin.timestamp
                )
            )
            source = origin.actor if origin.actor.startswith("partner ") else ""
        elif isinstance(effect, AlertRaised) and effect.one_off:
            found.append(replace(effect, alert=replace(effect.alert, source=source)))
        else:
            found.append(effect)
    return found


def _received_in(effects: Sequence[Effect]) -> Received:
    return next(each for each in effects if isinstance(each, Received))
