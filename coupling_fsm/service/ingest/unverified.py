"""Tells the desk of an awaited report that came with no valid signature.

Anyone can send one. So no step waits, each event gives one alert at most, and all else only reads.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.inputs.event_names import spelled_out
from coupling_fsm.service.ingest.attempts import Attempt
from coupling_fsm.service.writing.alerting import alert_once
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import sessions
from coupling_fsm.store.database import Database
from coupling_fsm.store.sessions import SessionRecord, alerts


class Awaited(NamedTuple):
    """An event that a session under watch still lacks."""

    stored: SessionRecord
    name: str

    @property
    def alert(self) -> Worded:
        text = f"Unverified: someone has posted {self.name}, and no secret verifies it."
        return Worded(name="unverified", about=self.name, text=text)


def find(database: Database, now: datetime, attempt: Attempt) -> list[Awaited]:
    """What the attempt may have been, of all that is awaited and has had no such alert."""
    with database.reading() as db:
        found = [
            each
            for stored in sessions.under_watch(db, now)
            if stored.session.auction == attempt.auction
            and attempt.delivery_day in (stored.session.delivery_day, None)
            for each in _awaited_by(stored, attempt)
        ]
        return [each for each in found if _is_new(db, each)]


def alert_the_desk(transaction: Transaction, found: Iterable[Awaited]) -> None:
    for each in (each for each in found if _is_new(transaction.db, each)):
        names = spelled_out(auction := each.stored.auction, [each.name])
        senders = [p for p in transaction.settings.partners if {*names} & {*p.events_in(auction)}]
        advice = [
            "It may be a partner with the wrong secret, or a stranger. No step waits for it.",
            *(partner.how_to_reach for partner in senders),
            "If it is true, enter it or hold the session.",
        ]
        alert_once(transaction, each.stored.stream, replace(each.alert, advice=" ".join(advice)))


def _awaited_by(stored: SessionRecord, attempt: Attempt) -> Iterator[Awaited]:
    auction, session = stored.auction, stored.session
    settled = session.atc | session.books | session.decoupled | session.excused
    names = attempt.names_in(auction, None)
    lacking = [name for name in names if name.partition(" ")[2] not in settled]
    for kind in dict.fromkeys(procedure.awaits for procedure in auction.procedures.values()):
        if any(name.partition(" ")[0] == kind for name in lacking):
            yield Awaited(stored, names[0] if len(names) == 1 else kind)


def _is_new(db: sa.Connection, awaited: Awaited) -> bool:
    return not alerts.was_raised(db, awaited.stored.stream, awaited.alert.key)
