"""Carries out the desk's commands straight on the database, whether or not the service runs."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime

from coupling_fsm.config.loader import Config
from coupling_fsm.engine.effects import Effect, ToldByPhone
from coupling_fsm.notify.render import Letter
from coupling_fsm.notify.titles import Titles
from coupling_fsm.rulebook.inputs import OperatorRemoved
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.service.desk import actions
from coupling_fsm.service.desk.board import Board
from coupling_fsm.service.desk.previews import Action, Preview, Previewer
from coupling_fsm.service.queries.not_reached import Call
from coupling_fsm.service.queries.snapshot import Snapshot, state_in
from coupling_fsm.service.writing import outages, wall_clock
from coupling_fsm.service.writing.clock import Clock
from coupling_fsm.service.writing.in_flight import InFlight
from coupling_fsm.service.writing.isolation import for_each_running, run_due_steps
from coupling_fsm.service.writing.sessions import create_new_sessions
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.service.writing.writer import Parts
from coupling_fsm.store import alerts, history, participants, real_time, service_state, sessions
from coupling_fsm.store.database import Database
from coupling_fsm.store.journal import Origin
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.timing import Timing

ClockChange = Callable[[Transaction, Origin], None]


@dataclass(frozen=True)
class CommandResult:
    """What an action did, for printing once the write lock is free again."""

    status: str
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
    parts: Parts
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
            yield Board(snapshot, self.previewer, self.config.settings.partners, self.titles)

    def preview(self, action: Action) -> Preview:
        with self.reading() as snapshot:
            return self.previewer.preview(snapshot, action)

    def perform(self, action: Action, token: str | None = None) -> CommandResult:
        with self._transaction() as (transaction, service_runs):
            before = history.last_id(transaction.work)
            answer = actions.perform(transaction, self.previewer, action, token)
            if service_runs:  # Run the steps that the action has freed.
                transaction.clock.read_again()
                run_due_steps(transaction)
            effects = [each.effect for each in history.after(transaction.work, before)]
            letters = actions.letters_since(transaction.work.flushed(), answer.stream, before)
            name, day = action.auction, action.delivery_day
            stored = sessions.find(transaction.work.flushed(), name, day) if name and day else None
        is_held = bool(stored and stored.session.hold)
        return CommandResult(
            answer.status, effects, letters, is_held, service_runs, answer.resent_to
        )

    def acknowledge(self, number: int, operator: str) -> alerts.OpenAlert:
        with self._transaction() as (transaction, _):
            return actions.acknowledge(transaction, number, operator)

    def note_a_call(
        self, call: Call, numbers: Collection[int], operator: str, note: str
    ) -> list[ToldByPhone]:
        with self._transaction() as (transaction, _):
            return actions.note_a_call(transaction, call, numbers, operator, note)

    def confirm_list(self, digest: str, operator: str) -> None:
        with self._transaction() as (transaction, _):
            self.participants.confirm(transaction, digest, operator)

    def forget_operator(self, name: str) -> None:
        """Let all lapse that they have asked a second operator to confirm."""

        def forget(stored: SessionRecord) -> None:
            if stored.session.awaits_second_after(name):
                transaction.apply_input(stored, OperatorRemoved(operator=name))

        with self._transaction() as (transaction, _):
            for_each_running(transaction, forget)

    def wall_time(self) -> datetime:
        with self.database.reading() as db:
            return real_time.now(db)

    def change_clock(self, change: ClockChange, operator: str, reason: str) -> list[Effect]:
        with self._transaction() as (transaction, _):
            before = history.last_id(transaction.work)
            change(transaction, actions.origin_of(operator, reason))
            return [each.effect for each in history.after(transaction.work, before)]

    @contextmanager
    def _transaction(self) -> Iterator[tuple[Transaction, bool]]:
        """Only the nodes can show that they hold no earlier input, so this passes no deadline."""
        with self.database.writing() as db:
            state, is_attached = state_in(db, self.database), self.database.has_service(db)
            reading = wall_clock.read(db, state)
            unseen = state.seconds_unseen(reading.real)
            runs = is_attached and unseen <= self.timing.outage_limit
            if is_attached and not runs:  # It is stuck, or has yet to notice that the clock jumped.
                reading = replace(reading, offset=reading.offset - unseen)
            clock = Clock(
                state if runs else state.stopped(), reading, InFlight(self.timing.outage_limit)
            )
            transaction = Transaction(db, clock, self.config.settings, self.parts.handlers)
            if runs:
                clock.move_on(sessions.first_wake(transaction.work))
                create_new_sessions(transaction)
                run_due_steps(transaction)
            else:
                # Or our input would run the steps that fell due while nobody was listening.
                outages.begin(transaction)
                service_state.mark_missed(db)
            yield transaction, runs
            self.parts.before_commit(transaction)
            self.database.announce(transaction.work.flushed())
