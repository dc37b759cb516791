"""Tells the desk of an overdue event that came with a signature that is nobody's.

Anyone can send one, so it makes no step wait, and each event gives one alert at most.
"""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.service.ingest.attempts import Attempt
from coupling_fsm.service.writing.alerts import alert_once
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import sessions
from coupling_fsm.store.database import Database
from coupling_fsm.store.sessions import SessionRecord, alerts


class Overdue(NamedTuple):
    """An event that a session has awaited past its normal time."""

    stored: SessionRecord
    name: str

    @property
    def alert(self) -> Worded:
        text = (
            f"Unverified: someone has posted {self.name}, which is overdue, with a wrong signature."
        )
        return Worded(name="unverified", about=self.name, text=text)


def find(database: Database, now: datetime, attempt: Attempt) -> Overdue | None:
    """It only reads, so that strangers' requests never reach the writer."""
    with database.reading() as db:
        return _find(db, now, attempt)


def _find(db: sa.Connection, now: datetime, attempt: Attempt) -> Overdue | None:
    name, day = attempt.auction, attempt.delivery_day
    stored = sessions.find(db, name, day) if name and day and name.isprintable() else None
    if not stored or stored.session.outcome:
        return None
    session, names = stored.session, attempt.names_in(stored.auction, None)
    late = {
        p.awaits for p in stored.auction.procedures.values() if stored.times.at(p.normal_time) < now
    }
    kind, _, subject = names[0].partition(" ") if len(names) == 1 else ("", "", "")
    settled = session.atc | session.books | session.decoupled | session.excused
    if kind not in late or subject in settled:
        return None
    found = Overdue(stored, names[0])
    return None if alerts.was_raised(db, stored.stream, found.alert.key) else found


def alert(transaction: Transaction, overdue: Overdue) -> None:
    stored, name = overdue
    if alerts.was_raised(transaction.db, stored.stream, overdue.alert.key):
        return
    senders = [p for p in transaction.settings.partners if name in p.events_in(stored.auction)]
    advice = " ".join(
        [
            "It may be a partner with the wrong secret, or a stranger. No step waits for it.",
            *(partner.how_to_reach for partner in senders),
            "If it is true, enter it or hold the session.",
        ]
    )
    alert_once(transaction, stored.stream, replace(overdue.alert, advice=advice))
