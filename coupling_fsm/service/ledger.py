"""One write transaction. An input, its session and the mail that it causes commit together."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime, timedelta

import sqlalchemy as sa

from coupling_fsm.config.loader import Config
from coupling_fsm.engine import core
from coupling_fsm.engine.effects import AlertCleared, AlertRaised, Effect, Message, Received
from coupling_fsm.engine.halts import apply as apply_to_market
from coupling_fsm.engine.session import Session
from coupling_fsm.market_time import TICK
from coupling_fsm.notify.render import ModeFlags
from coupling_fsm.rulebook.inputs import AboutMarket, Input
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.service import faults
from coupling_fsm.service.arrivals import Arrival, Arrivals
from coupling_fsm.service.faults import SessionFault, blaming_session
from coupling_fsm.service.mailroom import Mailroom, marks_of
from coupling_fsm.service.telling import Telling
from coupling_fsm.store import alerts, clock, halts, history, journal, rulebooks, sessions
from coupling_fsm.store.journal import Entry, Origin
from coupling_fsm.store.service_state import ServiceState
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.store.unit_of_work import UnitOfWork

SERVICE = Origin("service")


class Ledger:
    def __init__(
        self,
        db: sa.Connection,
        config: Config,
        mailroom: Mailroom,
        state: ServiceState,
        arrivals: Arrivals | None = None,
    ) -> None:
        self.work = UnitOfWork(db)
        self.config = config
        self.mailroom = mailroom
        self.state = state
        self.rulebooks = rulebooks.in_force(db, state)
        self.now = state.market_seen
        self.channels: set[str] = set()
        """Those on which it has queued something."""
        self.wakes_senders = False
        self.lateness: list[float] = []
        self.faults: list[SessionFault] = []
        self.settled: set[Arrival] = set()
        self._arrivals = arrivals or Arrivals()
        self._has_input = self._is_ahead = False
        self.read_clock()

    @property
    def db(self) -> sa.Connection:
        return self.work.db

    def run_ahead(self, instant: datetime, real: datetime) -> None:
        """Take this for the time from now on. The caller must not commit before it has come."""
        self.now, self.real_now, self._is_ahead = instant, real, True

    def read_clock(self) -> None:
        if self._is_ahead:
            return
        self.real_now = clock.now(self.work.unflushed)
        self._read_at = time.monotonic()
        # An input's instant must end even if the clock stands still, or nothing would follow.
        may_stand_still = self.state.is_drill or self.real_now < self.now
        if may_stand_still and self._has_input:
            self.now += TICK
        self._move_on()

    def settle(self, arrival: Arrival) -> None:
        """This input has been stored or refused, so time need wait for it no longer."""
        self.settled.add(arrival)
        self._move_on()

    @property
    def rulebook(self) -> Rulebook:
        """Today's."""
        return self.rulebooks.at(self.now)

    @property
    def flags(self) -> ModeFlags:
        return marks_of(self.state)

    def give(
        self,
        stored: SessionRecord,
        given: Input,
        origin: Origin = SERVICE,
        at: datetime | None = None,
    ) -> Received:
        """Journal an input and apply it. Any step that was due before it runs first."""
        self._recover(stored)
        at = max(at or self.now, stored.session.clock)
        self.now, self._has_input = max(self.now, at), True
        journal.append(self.work, stored.stream, Entry(at, given, origin))
        with blaming_session(stored.stream):
            session, effects = core.apply(stored.auction, stored.session, given, at)
        received = _sign(effects, origin)
        self._keep(stored, core.Change(session, effects))
        return received

    def give_to_market(self, event: AboutMarket, origin: Origin) -> Received:
        stream, before = halts.stream_of(event.market), halts.current(self.db).get(event.market)
        halt, effects = apply_to_market(self.rulebook, before, event, self.now)
        received = _sign(effects, origin)
        halts.save(self.work, event.market, halt)
        journal.append(self.work, stream, Entry(self.now, event, origin))
        self._record(stream, effects)
        return received

    def note(self, stream: str, given: Input, origin: Origin) -> None:
        """Journal an input that changes neither a session nor a halt."""
        journal.append(self.work, stream, Entry(self.now, given, origin))
        effects: list[Effect] = [Received.of(given, self.now)]
        _sign(effects, origin)
        self._record(stream, effects)

    def run_due_steps(self) -> None:
        for stream, wakes_at in sessions.due(self.work, self.now).items():
            self._isolated(stream, self._advance, wakes_at)

    def for_each_running(self, work: Callable[[SessionRecord], None]) -> None:
        for stream in sessions.streams(self.db, outcome=None):
            self._isolated(stream, work, self.state.market_seen)

    def set_aside(self, fault: SessionFault, since: datetime) -> None:
        """A session that raises is tried again shortly, and stalls no other meanwhile."""
        sessions.set_aside(self.work, fault.stream, since, self.now + faults.RETRY_AFTER)
        if faults.ALERT_KEY not in {alert.key for alert in alerts.open_in(self.db, fault.stream)}:
            self.faults.append(fault)
            self.alert(fault.stream, fault.alert(self.now))

    def alert(self, stream: str, alert: AlertRaised, *, is_sent: bool = True) -> None:
        """An alert that is the service's own, and not the engine's."""
        self._raise(stream, history.add(self.work, stream, alert), alert, is_sent=is_sent)

    def clear(self, stream: str, key: str) -> None:
        history.add(self.work, stream, AlertCleared(self.now, key))
        alerts.clear(self.db, stream, key, self.now)

    def tell(self, stream: str, history_id: int) -> Telling:
        return Telling(
            self.work, self.mailroom, self.flags, self.real_now, stream, history_id, self.channels
        )

    def _move_on(self) -> None:
        lag = timedelta(seconds=self._arrivals.lag(self._read_at, but=self.settled))
        self.now = max(self.now, self.state.market_time(self.real_now - lag))

    def _isolated(
        self, stream: str, work: Callable[[SessionRecord], None], since: datetime
    ) -> None:
        try:
            with blaming_session(stream), self.work.savepoint():
                if stored := sessions.for_change(self.work, stream):
                    work(stored)
        except SessionFault as fault:
            self.set_aside(fault, since)

    def _advance(self, stored: SessionRecord) -> None:
        self._recover(stored)
        change = core.advance(stored.auction, stored.session, self.now)
        self._keep(stored, change)
        for effect in change.effects:
            if isinstance(effect, Message) and self.state.speed:
                late = max(self.now, self.state.market_time(self.real_now)) - effect.at
                self.lateness.append(late.total_seconds() / self.state.speed)

    def _recover(self, stored: SessionRecord) -> None:
        """It may have lost events while it was failing, and no grace can make up for those."""
        if since := stored.failed_at:
            stored.failed_at = None
            origin = replace(SERVICE, reason="the session had raised an error")
            self.give(stored, Input(type="desk.held"), origin, at=since)
            self.clear(stored.stream, faults.ALERT_KEY)

    def _keep(self, stored: SessionRecord, change: core.Change) -> None:
        stored.session = change.session
        sessions.save(self.work, stored)
        if change.effects:
            next_step = core.next_step(stored.auction, stored.session)
            self._record(stored.stream, change.effects, next_step, stored.session)

    def _record(
        self,
        stream: str,
        effects: Sequence[Effect],
        next_step: core.NextStep | None = None,
        session: Session | None = None,
    ) -> None:
        for effect in effects:
            history_id = history.add(self.work, stream, effect, next_step)
            match effect:
                case Message():
                    for trouble in self.tell(stream, history_id).the_market(effect):
                        self.alert(stream, trouble)
                case AlertRaised():
                    is_news = effect.one_off or bool(session and effect.key in session.alerts)
                    self._raise(stream, history_id, effect, is_sent=is_news)
                case AlertCleared():
                    alerts.clear(self.db, stream, effect.key, effect.at)
                case _:
                    self.tell(stream, history_id).the_subscribers(effect, session)

    def _raise(self, stream: str, history_id: int, alert: AlertRaised, *, is_sent: bool) -> None:
        repeats_at = alert.at + self.rulebook.alerts.repeat if alert.repeats else None
        alerts.add(self.work, stream, alert, repeats_at)
        if is_sent:
            self.tell(stream, history_id).the_desk(alert)


def _sign(effects: list[Effect], origin: Origin) -> Received:
    """Note on an input's effect who gave it, which the engine has no need to know."""
    ((index, received),) = [(i, e) for i, e in enumerate(effects) if isinstance(e, Received)]
    effects[index] = replace(received, actor=origin.actor, reason=origin.reason)
    return received
