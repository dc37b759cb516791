"""What follows from a refusal: its answer, and a doubt, since its sender may think it reported."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial
from typing import Literal, NamedTuple

import sqlalchemy as sa

from coupling_fsm.config.partners import Partner
from coupling_fsm.engine.alerts import Worded
from coupling_fsm.entsoe.meaning import acknowledgement
from coupling_fsm.entsoe.model import Code, Header, MarketDocument, Reason, Rejection
from coupling_fsm.errors import InputError, Mistake, Problem, printable
from coupling_fsm.inputs import DoubtRaised
from coupling_fsm.inputs.event_names import spelled_out
from coupling_fsm.market_time import local, parse_day
from coupling_fsm.notify.protocol import HEARTBEAT_BODY, Body
from coupling_fsm.parsing.document import Document
from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.rulebook.loading.upgrade import STANDARD_EVENTS
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.service.ingest.documents import ATC, RESULTS
from coupling_fsm.service.ingest.events import Conflict, Forbidden, Submission
from coupling_fsm.service.writing.sessions import session_for
from coupling_fsm.service.writing.status import SessionFault
from coupling_fsm.service.writing.transaction import SERVICE, Transaction, alert_once, is_open
from coupling_fsm.service.writing.writer import WriterThread
from coupling_fsm.store import sessions
from coupling_fsm.store.database import Database
from coupling_fsm.store.sessions import SessionRecord, alerts, journal
from coupling_fsm.streams import SERVICE_STREAM

_LONGEST_NAME = 60
_REMEMBERED_SECONDS = 1
Refused = InputError | Forbidden | Conflict

_REUSED_ID = Problem(
    "has come before with another body or query",
    "Give each event an id of its own.",
    field="webhook-id",
)


@dataclass(frozen=True)
class Attempt:
    """What could be read from a request. Any part of it may be missing, or name nothing."""

    types: tuple[str, ...] = ()
    subject: str | None = None
    auction: str | None = None
    delivery_day: date | None = None
    is_document: bool = False

    def names_in(self, auction: Auction, partner: Partner | None) -> list[str]:
        """The events that it may have been. If it cannot be told, all that the partner may send."""
        allowed = partner.events_in(auction) if partner else []
        if not self.types:
            return allowed
        of_type = spelled_out(auction, self.types)
        subject = self.subject or auction.our_party  # Which is whose book it is, by default.
        named = [name for name in of_type if name.partition(" ")[2] == subject]
        return named or [name for name in of_type if name in allowed] or of_type

    def __str__(self) -> str:
        kind = "document" if self.is_document else "request"
        return f"{kind} ({' or '.join(self.types)})" if self.types else kind


def attempt_of_event(body: Document | InputError, rulebooks: RulebookSchedule) -> Attempt:
    envelope = body.data if isinstance(body, Document) and isinstance(body.data, dict) else {}
    data = envelope.get("data") if isinstance(envelope.get("data"), dict) else envelope
    assert isinstance(data, dict), "as the line above has checked"
    kind = _text(envelope.get("type")) or ""
    subjects = (each.subject_of(kind) for book in rulebooks for each in book.auctions.values())
    return Attempt(
        (kind,) if kind in STANDARD_EVENTS or kind in rulebooks.partner_events else (),
        next((_text(data.get(key)) for key in subjects if key), None),
        _text(data.get("auction")),
        _day(data.get("delivery_day")),
    )


def attempt_of_document(
    query: Mapping[str, str], document: MarketDocument | None, zone: str
) -> Attempt:
    types: tuple[str, ...] = ()
    if document and document.kind == "capacity":
        types = (ATC,)
    elif query.get("results") in RESULTS:
        types = (RESULTS[query["results"]],)
    elif document and document.kind == "prices":
        types = (*RESULTS.values(),)
    day = _day(query.get("delivery_day"))
    with suppress(Mistake, InputError):
        day = day or (document.only_day(zone) if document else None)
    return Attempt(types, None, _text(query.get("auction")), day, is_document=True)


def _text(value: object) -> str | None:
    return value.strip()[:_LONGEST_NAME] if isinstance(value, str) else None


def _day(value: object) -> date | None:
    with suppress(Mistake):
        return parse_day(_text(value))
    return None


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


def find_unverified(database: Database, now: datetime, attempt: Attempt) -> Overdue | None:
    """The overdue event, if any, that a request with nobody's signature has named.

    Anyone can send one, so this only reads, no step waits, and each event gives one alert at most.
    """
    with database.reading() as db:
        return _overdue(db, now, attempt)


def _overdue(db: sa.Connection, now: datetime, attempt: Attempt) -> Overdue | None:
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


def alert_to_unverified(transaction: Transaction, overdue: Overdue) -> None:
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


class _Problem(Body):
    field: str | None
    cause: str
    fix: str
    allowed: tuple[str, ...]


class RefusalBody(Body):
    """The answer to a request or a file that is refused."""

    status: Literal["refused"]
    error: str
    problems: list[_Problem]


def problems_of(error: Refused) -> tuple[Problem, ...]:
    if isinstance(error, InputError):
        return error.problems
    return (error.problem if isinstance(error, Forbidden) else _REUSED_ID,)


def refusal_of(problems: Sequence[Problem]) -> RefusalBody:
    return RefusalBody(
        status="refused",
        error="; ".join(each.summary for each in problems),
        problems=[
            _Problem(field=each.field or None, cause=each.cause, fix=each.fix, allowed=each.allowed)
            for each in problems
        ],
    )


def reasons_for(error: Refused) -> list[Reason]:
    codes = {Forbidden: Code.SENDER, Conflict: Code.VERSION_CONFLICT}
    code = error.code if isinstance(error, Rejection) else codes.get(type(error))
    problem = problems_of(error)[0]
    return [
        Reason(Code.REJECTED, "Nothing was stored."),
        Reason(code or Code.CANNOT_BE_PROCESSED, f"{problem.summary.rstrip('.')}. {problem.fix}"),
    ]


def acknowledgement_of(
    header: Header, reasons: Iterable[Reason], our_eic: str | None, partner: str, at: datetime
) -> bytes:
    we, they = our_eic or header.receiver or "coupling-fsm", header.sender or partner
    return acknowledgement(header, reasons, we, they, at)
