"""Turns a refused request into a doubt, since its sender may believe that it has reported."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.errors import Mistake, Problem, printable
from coupling_fsm.inputs import DoubtRaised
from coupling_fsm.market_time import local
from coupling_fsm.notify.protocol import HEARTBEAT_BODY
from coupling_fsm.service.ingest.attempts import Attempt
from coupling_fsm.service.ingest.events import Submission
from coupling_fsm.service.writing.alerts import alert_once, is_open
from coupling_fsm.service.writing.faults import SessionFault
from coupling_fsm.service.writing.sessions import session_for
from coupling_fsm.service.writing.transaction import SERVICE, Transaction
from coupling_fsm.service.writing.writer import WriterThread
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import SessionRecord, journal
from coupling_fsm.streams import SERVICE_STREAM

_REMEMBERED_SECONDS = 1


@dataclass(frozen=True)
class Refusal:
    """A request that a partner has signed and that we have not taken, with the reason."""

    submission: Submission
    attempt: Attempt
    problem: Problem
    is_stale: bool = False
    is_conflict: bool = False
    is_passed_over: bool = False

    @property
    def cause(self) -> str:
        summary = printable(self.problem.summary.rstrip("."))[:300]
        return f"A {self.attempt} from {self.submission.partner.known_as} was rejected: {summary}."


class Refusals:
    """Stores refusals, one of each partner's at a time. A flood of the same one is stored once."""

    def __init__(self, writer: WriterThread) -> None:
        self._writer = writer
        self._turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._stored_at: dict[Hashable, float] = {}

    async def store(self, refusal: Refusal) -> None:
        submission, name = refusal.submission, refusal.submission.partner.name
        alike = (name, refusal.attempt, refusal.is_passed_over)
        very_same = (*alike, submission.id, refusal.problem.cause)
        async with self._turns[name]:
            since = time.monotonic() - _REMEMBERED_SECONDS
            self._stored_at = {key: at for key, at in self._stored_at.items() if at > since}
            if self._stored_at.keys().isdisjoint([alike, very_same]):
                counts = await self._writer.write(partial(record, refusal=refusal))
                self._stored_at[alike if counts else very_same] = time.monotonic()


def record(transaction: Transaction, refusal: Refusal) -> bool:
    """Raise its doubts, or else alert the desk. False if anyone could have sent it."""
    if _may_be_a_replay(transaction, refusal):
        return False
    found = [] if refusal.is_passed_over else _sessions_of(transaction, refusal.attempt)
    doubts = [(stored, _doubt(stored, refusal)) for stored in found]
    doubts = [(stored, doubt) for stored, doubt in doubts if doubt.events]
    has_doubt = any(each.session.doubt_like(doubt.partner, doubt.events) for each, doubt in doubts)
    new = [(s, doubt) for s, doubt in doubts if not transaction.try_input(s, doubt).ignored_because]
    # With no doubt to show for it, the first refusal of its kind still goes into the journal.
    if not (has_doubt or new) and _alert(transaction, refusal):
        new = doubts
    for stored, doubt in new:
        is_known = journal.body_of(transaction.db, SERVICE.actor, _id_of(refusal)) is not None
        origin = SERVICE if is_known else replace(SERVICE, webhook_id=_id_of(refusal), body=b"")
        transaction.apply_input(stored, doubt, origin)
    return True


def _may_be_a_replay(transaction: Transaction, refusal: Refusal) -> bool:
    """A signature covers neither the path nor the moment of sending, so others can repeat one."""
    submission, db = refusal.submission, transaction.db
    stored = journal.body_of(db, submission.origin.actor, submission.id)
    doubted = journal.body_of(db, SERVICE.actor, _id_of(refusal))
    if refusal.is_stale and (stored, doubted) != (None, None):
        return True
    return submission.content == HEARTBEAT_BODY or (
        submission.body == stored and not refusal.is_conflict
    )


def _sessions_of(transaction: Transaction, attempt: Attempt) -> list[SessionRecord]:
    """The session that it names, or else each one that is under watch."""
    name, day = attempt.auction, attempt.delivery_day
    if name and name in transaction.state.auctions:
        if attempt.is_document:
            day = day or transaction.rulebooks.current_day(name, transaction.now)
        with suppress(Mistake, SessionFault):
            if day:
                return [session_for(transaction, name, day)]
    return sessions.under_watch(transaction.db, transaction.now)


def _doubt(stored: SessionRecord, refusal: Refusal) -> DoubtRaised:
    partner = refusal.submission.partner
    return DoubtRaised(
        partner=partner.name,
        events=tuple(refusal.attempt.names_in(stored.auction, partner)),
        cause=refusal.cause,
        fix=f"{partner.how_to_reach} {_fix(refusal)}".strip(),
    )


def _alert(transaction: Transaction, refusal: Refusal) -> bool:
    """Tell the desk of a refusal that no step waits for, once an hour. True if this one is told."""
    attempt, partner = refusal.attempt, refusal.submission.partner
    hour = f"{local(transaction.now, transaction.rulebooks.zone):%F %H}"
    cause = "document_rejected" if attempt.is_document else "event_rejected"
    about = f"{partner.name}:{hour}" if attempt.is_document else f"{partner.name}:{hour}:{attempt}"
    advice = f"{partner.how_to_reach} {_fix(refusal)} If it is true, enter the event by hand."
    alert = Worded(name=cause, about=about, text=refusal.cause, advice=" ".join(advice.split()))
    if is_new := not is_open(transaction, SERVICE_STREAM, alert):
        alert_once(transaction, SERVICE_STREAM, alert)
    return is_new


def _fix(refusal: Refusal) -> str:
    fix = printable(refusal.problem.fix)[:500]
    return f'They were told: "{fix}"' if fix else ""


def _id_of(refusal: Refusal) -> str:
    return f"{refusal.submission.partner.name} {refusal.submission.id}"
