"""The one writer of a running service. It has no thread or timer: `runtime` gives it those."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from coupling_fsm.config.loader import Config
from coupling_fsm.errors import DatabaseUnavailable, InputError, Mistake
from coupling_fsm.service import outages, planner, reminders, startup
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.post import Post
from coupling_fsm.store import history, presence, rulebooks, sessions
from coupling_fsm.store.database import Database


@dataclass(frozen=True)
class Pulse:
    """How things stand after a commit."""

    records: list[history.Record]
    """What has happened since the last pulse, whoever wrote it."""
    presence: presence.Presence
    seconds_to_deadline: float
    has_news: bool


class Service:
    def __init__(
        self, config: Config, database: Database, stall_seconds: float = outages.STALL_SECONDS
    ) -> None:
        self.config = config
        self.database = database
        self.post = Post(config)
        self.on_commit: Callable[[Pulse], None] = lambda _: None
        self.is_listening = False
        """While it is false, silence proves nothing, so no deadline passes."""
        self.lost_database = False
        self._stall_seconds = stall_seconds
        self._cursor = 0

    def start(self, drill: startup.Drill | None = None) -> None:
        with self.database.writing() as db:
            self._cursor = history.last_id(db)
            last = presence.read(db)
            try:
                clock = startup.presence_for(self.config, drill, last)
            except Mistake as mistake:
                raise InputError(mistake.problem(file=self.database.name)) from None
            rulebooks.keep(db, self.config.rulebook)
            presence.write(db, clock)
            ledger = Ledger(db, self.config, self.post, clock)
            if drill:
                ledger.now = drill.start  # To the microsecond, however fast its clock runs.
            startup.resume(ledger, last)
            self.is_listening = True
            pulse = self._close(ledger)
        self._publish(pulse)

    def tick(self) -> None:
        """Run what is due, and show that we are still here."""
        with self.transaction() as ledger:
            reminders.repeat_alerts(ledger)
            reminders.watch_outbox(ledger)

    @contextmanager
    def transaction(self) -> Iterator[Ledger]:
        try:
            with self.database.writing() as db:
                last_seen = presence.read(db)
                assert last_seen, "`start` has written it"
                ledger = Ledger(db, self.config, self.post, last_seen)
                if self.is_listening:
                    self._catch_up(ledger)
                yield ledger
                pulse = self._close(ledger)
        except DatabaseUnavailable:
            self.lost_database = True
            raise
        self.lost_database = False
        self._publish(pulse)

    def _catch_up(self, ledger: Ledger) -> None:
        if self.lost_database or outages.has_stalled(ledger, self._stall_seconds):
            outages.begin(ledger)
            outages.end(ledger)
        else:
            planner.create_since(ledger, ledger.presence.market_seen)
        ledger.run_due_steps()

    def _close(self, ledger: Ledger) -> Pulse:
        if self.is_listening:
            # Read again, so that the instant of an input that has just come is over.
            began, real_began = ledger.now, ledger.real_now
            ledger.read_clock()
            if (ledger.real_now - real_began).total_seconds() > self._stall_seconds:
                ledger.now, ledger.real_now = began, real_began  # The next one sees the stall.
            planner.create_since(ledger, began)
            ledger.run_due_steps()
            presence.touch(ledger.db, ledger.now, ledger.real_now)
        seconds = ledger.presence.seconds_until(sessions.next_wake(ledger.db), datetime.now(UTC))
        records = history.after(ledger.db, self._cursor)
        seen = replace(ledger.presence, market_seen=ledger.now)
        return Pulse(records, seen, seconds, has_news=bool(records) or ledger.wakes_senders)

    def _publish(self, pulse: Pulse) -> None:
        if pulse.records:
            self._cursor = pulse.records[-1].id
        self.on_commit(pulse)
