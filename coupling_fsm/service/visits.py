"""The command line's way into the database, beside the service or in its absence."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from coupling_fsm.config.loader import load_config
from coupling_fsm.service import outages, overview, participant_list, planner
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.mailroom import Mailroom
from coupling_fsm.store.opening import opened
from coupling_fsm.store.service_state import mark_missed


@dataclass(frozen=True)
class Visit:
    ledger: Ledger
    service_runs: bool

    def settle(self) -> None:
        """Run the steps that an input has freed."""
        if self.service_runs:
            self.ledger.read_clock()
            self.ledger.run_due_steps()


@contextmanager
def visit(config_file: Path) -> Iterator[Visit]:
    config = load_config(config_file, needs_secrets=False)
    with opened(config.settings.database) as database, database.writing() as db:
        state = overview.presence_in(db, database)
        mailroom = Mailroom(config, participant_list.in_force(db, config.participants))
        ledger = Ledger(db, config, mailroom, state)
        service_runs = database.has_service(db) and not outages.has_stalled(ledger)
        if service_runs:
            planner.create_since(ledger, state.market_seen)
            ledger.run_due_steps()
        else:
            ledger.now = state.market_time(ledger.real_now, is_running=False)
            # Or our input would run the steps that fell due while nobody was listening.
            outages.begin(ledger)
            mark_missed(db)
        yield Visit(ledger, service_runs)
        database.announce(ledger.db)
