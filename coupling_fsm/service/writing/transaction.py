"""Applies inputs inside one database transaction.

An input, the session that it changes and the mail that it causes all commit together, or none does.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coupling_fsm import engine
from coupling_fsm.config.settings import Settings
from coupling_fsm.engine import alert_changes
from coupling_fsm.engine.alerts import Alert
from coupling_fsm.engine.effects import AlertCleared, AlertRaised, Effect, Message, Received
from coupling_fsm.engine.session import Session
from coupling_fsm.inputs import AboutMarket, Input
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


class Transaction:
    """Journals each input, runs the engine on it, and hands each effect to the handlers."""

    def __init__(
        self, db: sa.Connection, clock: Clock, settings: Settings, handlers: Sequence[Handler]
    ) -> None:
        self.db = db
        self.clock = clock
        self.settings = settings
        self.rulebooks = rulebooks.in_force(db, clock.state)
        self._handlers = handlers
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
        journal.append(self.db, stored.stream, Entry(at, given, origin))
        self.streams_with_input.add(stored.stream)
        with blaming_session(stored.stream):
            session, effects = engine.apply(stored.auction, stored.session, given, at, origin.actor)
        self._save(stored, session, [_with_origin(each, origin) for each in effects])
        return _received_in(effects)

    def try_input(self, stored: SessionRecord, given: Input) -> Received:
        """What would become of one of the service's own inputs. Nothing is changed."""
        at = max(self.now, stored.session.clock)
        with blaming_session(stored.stream):
            return _received_in(engine.apply(stored.auction, stored.session, given, at).effects)

    def apply_to_market(self, event: AboutMarket, origin: Origin) -> Received:
        """Journal and apply a halt or a resumption, which belongs to no session."""
        before = halts.current(self.db).get(event.market)
        halt, effects = engine.apply_to_market(self.rulebook, before, event, self.now)
        halts.save(self.db, event.market, halt)
        self.add_to_journal(MarketStream(event.market), event, origin, effects)
        return _received_in(effects)

    def add_to_journal(
        self, stream: Stream, given: Input, origin: Origin, effects: Sequence[Effect]
    ) -> None:
        """Store an input that changes no session, and its effects."""
        journal.append(self.db, stream, Entry(self.now, given, origin))
        for effect in effects:
            self.record(stream, _with_origin(effect, origin))

    def advance(self, stored: SessionRecord) -> None:
        """Run the session's steps that are due."""
        self._hold_if_it_failed(stored)
        session, effects = engine.advance(stored.auction, stored.session, self.now)
        self._save(stored, session, effects)
        if speed := self.state.speed:
            ran_at = max(self.now, self.state.market_time(self.clock.real_now))
            messages = (each for each in effects if isinstance(each, Message))
            self.lateness += [(ran_at - each.at).total_seconds() / speed for each in messages]

    def record(self, stream: Stream, effect: Effect) -> None:
        """Add an effect that no session's engine gave, such as an alert of the service's own."""
        history_id = self.add_to_history(stream, effect)
        self._handle(RecordedEffect(stream, history_id, effect, None))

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
            history_id = self.add_to_history(stored.stream, effect, next_step)
            self._handle(RecordedEffect(stored.stream, history_id, effect, session))
        alerts.update(self.db, stored.stream, before.alerts, session.alerts)

    def _handle(self, recorded: RecordedEffect) -> None:
        for handler in self._handlers:
            handler(self, recorded)

    def _hold_if_it_failed(self, stored: SessionRecord) -> None:
        """A session that raised errors may have lost events, so its silence proves nothing."""
        if since := stored.failed_at:
            stored.failed_at = None
            origin = replace(SERVICE, reason="the session had raised an error")
            self.apply_input(stored, Input(type="desk.held"), origin, at=since)
            self.record(stored.stream, AlertCleared(self.now, FAULT_ALERT))


def _with_origin(effect: Effect, origin: Origin) -> Effect:
    """Note on an input's effect who gave it, which the engine has no need to know."""
    if isinstance(effect, Received):
        return replace(effect, actor=origin.actor, reason=origin.reason)
    return effect


def _received_in(effects: Sequence[Effect]) -> Received:
    return next(each for each in effects if isinstance(each, Received))


def update_alerts(transaction: Transaction, recorded: RecordedEffect) -> None:
    """The handler that opens and clears alerts, whether the engine or the service raised them."""
    match recorded.effect:
        case AlertRaised(at=at, alert=alert) as raised:
            repeats_at = at + transaction.rulebook.alerts.repeat if alert.repeats else None
            alerts.add(transaction.db, recorded.stream, raised, repeats_at)
        case AlertCleared(at=at, alert=alert):
            alerts.clear(transaction.db, recorded.stream, alert.key, at)


def alert_once(transaction: Transaction, stream: Stream, alert: Alert) -> None:
    """Alert the desk to something that happened once. Only an acknowledgement clears it."""
    transaction.record(stream, AlertRaised(transaction.now, alert, one_off=True))


def standing(db: sa.Connection, stream: Stream, causes: Collection[str]) -> list[Alert]:
    found = (each.alert for each in alerts.open_in(db, stream) if not each.one_off)
    return [alert for alert in found if alert.cause in causes]


def keep_current(
    transaction: Transaction, stream: Stream, causes: Collection[str], called_for: Sequence[Alert]
) -> None:
    """Make these the alerts that stand for these causes, by the rule that the engine goes by."""
    before = standing(transaction.db, stream, causes)
    for change in alert_changes(before, called_for, transaction.now):
        transaction.record(stream, change)
    alerts.update(transaction.db, stream, before, called_for)


def is_open(transaction: Transaction, stream: Stream, alert: Alert) -> bool:
    return any(each.alert.key == alert.key for each in alerts.open_in(transaction.db, stream))
