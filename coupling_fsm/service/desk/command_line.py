"""Carries out the desk's commands straight on the database, whether or not the service runs."""

from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime

import sqlalchemy as sa

from coupling_fsm.config.loader import Config
from coupling_fsm.engine.effects import Effect, ToldByPhone
from coupling_fsm.inputs import OperatorRemoved
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.service.desk import actions
from coupling_fsm.service.desk.board import Board
from coupling_fsm.service.desk.previews import Action, Preview, Previewer
from coupling_fsm.service.queries.not_reached import Call
from coupling_fsm.service.queries.snapshot import Snapshot, state_in
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.clock import Clock, read_clock
from coupling_fsm.service.writing.in_flight import InFlight
from coupling_fsm.service.writing.isolation import for_each_running, run_due_steps
from coupling_fsm.service.writing.sessions import create_new_sessions
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.service.writing.writer import Writer
from coupling_fsm.store import sessions
from coupling_fsm.store.database import Database
from coupling_fsm.store.mail import participants
from coupling_fsm.store.service import real_time, service_state
from coupling_fsm.store.sessions import SessionRecord, alerts, history
from coupling_fsm.store.sessions.journal import Origin
from coupling_fsm.streams import Stream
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
    participants: Participants
    titles: Titles
    timing: Timing

    @contextmanager
    def reading(self) -> Iterator[Snapshot]:
        with self.database.reading() as db:
            yield Snapshot.of(db, self.database)

    @contextmanager
    def board(self) -> Iterator[Board]:
        with self.reading() as snapshot:
            self.participants.current = participants.load(
                snapshot.db
            )  # The service follows the file.
            yield Board(snapshot, self.previewer, self.config.settings.partners)

    def preview(self, action: Action) -> Preview:
        with self.reading() as snapshot:
            return self.previewer.preview(snapshot, action)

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
        is_held = bool(stored and stored.session.hold)
        return CommandResult(
            answer.status,
            answer.stream,
            effects,
            letters,
            is_held,
            visit.service_runs,
            answer.resent_to,
        )

    def acknowledge(self, number: int, operator: str) -> alerts.OpenAlert:
        with self._transaction() as transaction:
            return actions.acknowledge(transaction, number, operator)

    def note_a_call(
        self, call: Call, numbers: Collection[int], operator: str, note: str
    ) -> list[ToldByPhone]:
        with self._transaction() as transaction:
            return actions.note_a_call(transaction, call, numbers, operator, note)

    def confirm_list(self, digest: str, operator: str) -> None:
        with self._transaction() as transaction:
            self.participants.confirm(transaction, digest, operator)

    def forget_operator(self, name: str) -> None:
        """Let all lapse that they have asked a second operator to confirm."""

        def forget(stored: SessionRecord) -> None:
            if stored.session.awaits_second_after(name):
                transaction.apply_input(stored, OperatorRemoved(operator=name))

        with self._transaction() as transaction:
            for_each_running(transaction, forget)

    def wall_time(self) -> datetime:
        with self.database.reading() as db:
            return real_time.now(db)

    def change_clock(self, change: ClockChange, operator: str, reason: str) -> list[Effect]:
        with self._transaction() as transaction:
            before = history.last_id(transaction.db)
            change(transaction, actions.origin_of(operator, reason))
            return [each.effect for each in history.after(transaction.db, before)]

    def _transaction(self) -> AbstractContextManager[Transaction]:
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
