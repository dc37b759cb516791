"""Databases with years of history, written by the service's own code on a frozen clock."""

import sqlite3
import sys
import uuid
from contextlib import closing
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import days
from benchmarks.product import participants, traders
from coupling_fsm.notify.protocol import event_body
from coupling_fsm.service.ingest.events import Submission, receive
from coupling_fsm.store.database import SCHEMA_REVISION
from coupling_fsm.store.schema import deliveries
from coupling_fsm.store.service import service_state
from tests.support.frozen import FrozenService
from tests.support.setup import TRADING_DAY, Setup, at

RECIPIENTS = traders(40)
ENDS_AT = "07:00"

_CACHE = Path(__file__).parents[1] / ".bench_cache"
_DELIVERED = (
    deliveries.update()
    .filter_by(status="pending")
    .values(status="sent", attempts=1, tried_at=deliveries.c.due_at, reply="250 OK")
)


def database_with(years: int) -> Path:
    """They all end on the same morning, so that only their past differs."""
    file = _CACHE / f"schema-{SCHEMA_REVISION}" / f"{years}-years.db"
    if not file.exists():
        print(f"Building {file}, once.", file=sys.stderr)
        file.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=file.parent) as folder:
            _build(Path(folder), years * days.YEAR).rename(file)
    return file


def _build(folder: Path, count: int) -> Path:
    frozen = FrozenService(Setup(folder))
    frozen.setup.participants = participants(RECIPIENTS)
    frozen.trading_day = first = TRADING_DAY - timedelta(days=count)
    try:
        frozen.start(ENDS_AT, auctions=None)
        for day in days.days_from(first, count):
            _live_through(frozen, day)
        assert not frozen.open_alerts, "an alert that nobody cleared would weigh on the board"
        with frozen.database.writing() as db:  # Only a drill can be served on a day that is past.
            service_state.set_drill_clock(db, frozen.now, frozen.now, 1)
    finally:
        frozen.end()
    with closing(sqlite3.connect(folder / "desk.db")) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # The one file must hold it all.
    return folder / "desk.db"


def _live_through(frozen: FrozenService, day: date) -> None:
    partner = frozen.config.settings.partners[0]
    for event in days.events_on(day):
        frozen.idle_until(event.at)
        submission = Submission(partner, uuid.uuid4().hex, event_body(event.kind, event.data))
        answer = frozen.writer.write(partial(receive, submission=submission))
        assert answer.status == "applied", (event, answer)
    frozen.idle_until(at(ENDS_AT, day + timedelta(days=1)))
    frozen.writer.run_due_steps()
    with frozen.database.writing() as db:
        db.execute(_DELIVERED)
