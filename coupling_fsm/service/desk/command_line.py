"""Carries out the desk's commands straight on the database, whether or not the service runs."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import sqlalchemy as sa

from coupling_fsm.config.loader import Config
from coupling_fsm.engine.alerts import Worded
from coupling_fsm.engine.effects import Effect
from coupling_fsm.errors import Mistake, printable
from coupling_fsm.inputs import ClockSetBack, OperatorRemoved
from coupling_fsm.market_time import day_and_time
from coupling_fsm.service.desk import actions
from coupling_fsm.service.desk.board import Board
from coupling_fsm.service.desk.forgetting import Forgetting
from coupling_fsm.service.desk.previews import Action, Previewer
from coupling_fsm.service.queries.snapshot import Snapshot, state_in
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.alerting import alert_once
from coupling_fsm.service.writing.clock import Clock, read_clock
from coupling_fsm.service.writing.in_flight import InFlight
from coupling_fsm.service.writing.sessions import (
    create_new_sessions,
    for_each_running,
    run_due_steps,
)
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.service.writing.writer import Writer
from coupling_fsm.store import sessions
from coupling_fsm.store.database import Database
from coupling_fsm.store.mail import participants
from coupling_fsm.store.service import service_state
from coupling_fsm.store.service.service_state import CLOCK_TOLERANCE_SECONDS
from coupling_fsm.store.sessions import SessionRecord, history
from coupling_fsm.store.sessions.journal import Origin
from coupling_fsm.streams import SERVICE_STREAM, Stream
from coupling_fsm.timing import Timing
from coupling_fsm.wording.render import Letter
from coupling_fsm.wording.titles import Titles

ClockChange = Callable[[Transaction, Origin], None]


@dataclass(frozen=True)
class CommandResult:
    """What an action did, for printing once the write lock is free again."""

    status: str
    stream: Stream
    effects: list[Effect]
    letters: list[Letter]
    is_held: bool
    service_runs: bool
    resent_to: int


@dataclass(frozen=True)
class CommandLine:
    """The desk outside the service. It only queues mail, which a running service then sends."""

    config: Config
    database: Database
    writer: Writer
    previewer: Previewer
    timing: Timing

    @property
    def titles(self) -> Titles:
        return self.previewer.titles

    @contextmanager
    def reading(self) -> Iterator[Snapshot]:
        with self.database.reading() as db:
            yield Snapshot.of(db, self.database)

    @contextmanager
    def board(self) -> Iterator[Board]:
        with self.reading() as snapshot:
            # The service follows the file, so the stored list may have changed.
            self.previewer.participants.current = participants.load(snapshot.db)
            yield Board(snapshot, self.previewer, self.config.settings.partners)

    def perform(self, action: Action, token: str | None = None) -> CommandResult:
        visit = _Visit(self.database, self.timing.outage_limit)
        with self.writer.transaction(visit) as transaction:
            before = history.last_id(transaction.db)
            answer = actions.perform(transaction, self.previewer, action, token)
            if visit.service_runs:  # Run the steps that the action has freed.
                transaction.clock.read_again()
                run_due_steps(transaction)
            effects = [each.effect for each in history.after(transaction.db, before)]
            letters = actions.letters_since(transaction.db, answer.stream, before)
            name, day = action.auction, action.delivery_day
            stored = sessions.find(transaction.db, name, day) if name and day else None
        is_held = bool(stored and stored.session.hold and not stored.session.expired)
        return CommandResult(
            answer.status,
            answer.stream,
            effects,
            letters,
            is_held,
            visit.service_runs,
            answer.resent_to,
        )

    def forget(self, address: str, operator: str, reason: str) -> int:
        def write(work: Callable[[Transaction], None]) -> None:
            with self.transaction() as transaction:
                work(transaction)

        about = (self.config.settings, self.previewer.participants)
        forgetting = Forgetting(*about, lambda: nullcontext(self.database), write)
        return forgetting.forget(address, actions.origin_of(operator, reason))

    def forget_operator(self, name: str) -> None:
        """Let all lapse that they have asked a second operator to confirm."""

        def forget(stored: SessionRecord) -> None:
            if stored.session.awaits_second_after(name):
                transaction.apply_input(stored, OperatorRemoved(operator=name))

        with self.transaction() as transaction:
            for_each_running(transaction, forget)

    def change_clock(self, change: ClockChange, operator: str, reason: str) -> list[Effect]:
        with self.transaction() as transaction:
            before = history.last_id(transaction.db)
            change(transaction, actions.origin_of(operator, reason))
            return [each.effect for each in history.after(transaction.db, before)]

    def transaction(self) -> AbstractContextManager[Transaction]:
        return self.writer.transaction(_Visit(self.database, self.timing.outage_limit))


@dataclass
class _Visit:
    """The opening of a command's transaction.

    Only the nodes can show that they hold no earlier input, so it passes no deadline.
    """

    database: Database
    outage_limit: float
    service_runs: bool = False

    def clock(self, db: sa.Connection) -> Clock:
        state, is_attached = state_in(db, self.database), self.database.has_service(db)
        reading = read_clock(db, state)
        unseen = state.seconds_unseen(reading.real)
        self.service_runs = runs = is_attached and unseen <= self.outage_limit
        if is_attached and not runs:  # It is stuck, or has yet to notice that the clock jumped.
            reading = replace(reading, offset=reading.offset - unseen)
        return Clock(state if runs else state.stopped(), reading, InFlight(self.outage_limit))

    def catch_up(self, transaction: Transaction) -> None:
        if self.service_runs:
            transaction.approach_next_deadline()
            create_new_sessions(transaction)
            run_due_steps(transaction)
        else:  # Or our input would run the steps that fell due while nobody was listening.
            outages.begin(transaction)
            service_state.mark_missed(transaction.db)


def confirm_clock(transaction: Transaction, origin: Origin) -> None:
    """Take the wall clock's time as right."""
    state, wall = transaction.state, transaction.clock.reading.wall
    if state.is_ahead_of(state.real_time(wall)):
        trusted = state.market_seen
    elif state.offset_at(wall):
        trusted = state.real_time(wall)
    else:
        raise Mistake("the clock is not in doubt", "There is nothing to confirm.")
    _move_to(transaction, wall, origin, confirmed=(wall - trusted).total_seconds())


def undo_clock(transaction: Transaction, origin: Origin) -> None:
    """Go on from the time that the service kept before the last confirmation."""
    state, wall = transaction.state, transaction.clock.reading.wall
    if not state.clock_confirmed:
        fix = "Put the machine's clock right, and confirm that time."
        raise Mistake("there is no confirmation to undo", fix)
    real = state.real_time(wall) - timedelta(seconds=state.clock_confirmed)
    _move_to(transaction, real, origin, confirmed=0)


def _move_to(transaction: Transaction, real: datetime, origin: Origin, confirmed: float) -> None:
    """The sessions are left in an outage, which the service ends by the usual rule."""
    outages.begin(transaction)
    state, before = transaction.state, transaction.now
    to = state.clock_at(real)
    if to < before:
        _set_back(transaction, to, origin)
    offset = (real - transaction.clock.reading.wall).total_seconds()
    transaction.change_state(
        market_seen=transaction.now,
        real_seen=real,
        is_missed=True,
        read_until=dict.fromkeys(state.read_until, real.timestamp()),
        heard={},
        clock_offset=offset if abs(offset) > CLOCK_TOLERANCE_SECONDS else 0,
        clock_confirmed=confirmed,
    )
    service_state.save_changing(transaction.db, transaction.state)
    old, new = (day_and_time(each, transaction.rulebooks.zone) for each in (before, to))
    text = f"{printable(origin.actor)} has moved market time from {old} to {new}."
    advice = "Sessions under watch are held. Check each with the partners before you release it."
    alert_once(transaction, SERVICE_STREAM, Worded(name="clock_moved", text=text, advice=advice))


def _set_back(transaction: Transaction, to: datetime, origin: Origin) -> None:
    db = transaction.db
    recent = sessions.delivering(db, to.date() - timedelta(days=1))
    for stream in dict.fromkeys(each.stream for each in [*recent, *sessions.running(db)]):
        if (stored := sessions.get(transaction.db, stream)) and stored.session.clock > to:
            transaction.apply_input(stored, ClockSetBack(to=to), origin, at=stored.session.clock)
    transaction.clock.set_back(to)
