"""Carries out the desk's commands straight on the database, whether or not the service runs."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from coupling_fsm.config.loader import Config
from coupling_fsm.engine.effects import Effect
from coupling_fsm.service.desk import actions
from coupling_fsm.service.desk.previews import Action, Preview, Previewer
from coupling_fsm.service.queries.snapshot import Snapshot, state_in
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.clock import STALL_SECONDS, Clock
from coupling_fsm.service.writing.in_flight import InFlight
from coupling_fsm.service.writing.isolation import run_due_steps
from coupling_fsm.service.writing.sessions import create_new_sessions
from coupling_fsm.service.writing.transaction import Handler, Transaction
from coupling_fsm.store import alerts, history, real_time, service_state, sessions
from coupling_fsm.store.database import Database


@dataclass(frozen=True)
class CommandResult:
    """What an action did, for printing once the write lock is free again."""

    status: str
    effects: list[Effect]
    is_held: bool
    service_runs: bool


@dataclass(frozen=True)
class CommandLine:
    """The desk outside the service. It only queues mail, which a running service then sends."""

    config: Config
    database: Database
    handlers: Sequence[Handler]
    previewer: Previewer

    def preview(self, action: Action) -> Preview:
        with self.database.reading() as db:
            return self.previewer.preview(Snapshot.of(db, self.database), action)

    def perform(self, action: Action, token: str | None = None) -> CommandResult:
        with self._transaction() as (transaction, service_runs):
            before = history.last_id(transaction.work)
            answer = actions.perform(transaction, self.previewer, action, token)
            if service_runs:  # Run the steps that the action has freed.
                transaction.clock.read_again()
                run_due_steps(transaction)
            effects = [each.effect for each in history.after(transaction.work, before)]
            name, day = action.auction, action.delivery_day
            stored = sessions.find(transaction.work.flushed(), name, day) if name and day else None
        is_held = bool(stored and stored.session.hold)
        return CommandResult(answer.status, effects, is_held, service_runs)

    def acknowledge(self, number: int, operator: str) -> alerts.OpenAlert:
        with self._transaction() as (transaction, _):
            return actions.acknowledge(transaction, number, operator)

    @contextmanager
    def _transaction(self) -> Iterator[tuple[Transaction, bool]]:
        with self.database.writing() as db:
            state, real_now = state_in(db, self.database), real_time.now(db)
            runs = self.database.has_service(db) and state.seconds_unseen(real_now) <= STALL_SECONDS
            clock = Clock(db, state if runs else state.stopped(), real_now, InFlight())
            transaction = Transaction(db, clock, self.config.settings, self.handlers)
            if runs:
                create_new_sessions(transaction)
                run_due_steps(transaction)
            else:
                # Or our input would run the steps that fell due while nobody was listening.
                outages.begin(transaction)
                service_state.mark_missed(db)
            yield transaction, runs
            self.database.announce(transaction.work.flushed())
