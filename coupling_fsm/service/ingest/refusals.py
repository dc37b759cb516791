"""What follows from a refusal: its answer, and a doubt, since its sender may think it reported."""

import asyncio
import time
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from typing import Literal

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.entsoe.meaning import acknowledgement
from coupling_fsm.entsoe.model import Code, Header, Reason, Rejection
from coupling_fsm.errors import InputError, Mistake, Problem, printable
from coupling_fsm.inputs import DoubtRaised
from coupling_fsm.notify.protocol import HEARTBEAT_BODY, Body
from coupling_fsm.service.ingest.attempts import Attempt
from coupling_fsm.service.ingest.events import Conflict, Forbidden, Spent, Submission, spend
from coupling_fsm.service.writing.alerting import alert_once, is_open
from coupling_fsm.service.writing.sessions import session_for
from coupling_fsm.service.writing.status import SessionFault
from coupling_fsm.service.writing.transaction import SERVICE, Transaction
from coupling_fsm.service.writing.writer import WriterThread
from coupling_fsm.store import sessions
from coupling_fsm.store.service import signatures
from coupling_fsm.store.sessions import SessionRecord, journal
from coupling_fsm.streams import SERVICE_STREAM

_REMEMBERED_SECONDS = 1
Refused = InputError | Forbidden | Conflict

_SPENT = Problem(
    "has been used with another path or query",
    "Sign the request afresh, with an id of its own.",
    field="webhook-signature",
)
_REUSED_ID = Problem(
    "has come before with another body or query",
    "Give each event an id of its own.",
    field="webhook-id",
)


@dataclass(frozen=True)
class Refusal:
    """A request that a partner has signed and that we have not taken, with the reason."""

    submission: Submission
    attempt: Attempt
    problem: Problem
    is_stale: bool = False
    is_over_the_rate: bool = False
    is_conflict: bool = False
    is_passed_over: bool = False

    @property
    def cause(self) -> str:
        summary = printable(self.problem.summary.rstrip("."))[:300]
        return f"A {self.attempt} from {self.submission.partner.known_as} was rejected: {summary}."


class Refusals:
    """Stores refusals, one of each partner's at a time. A flood is stored once a second."""

    def __init__(self, writer: WriterThread) -> None:
        self._writer = writer
        self._turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._stored_at: dict[Hashable, float] = {}

    async def store(self, refusal: Refusal) -> None:
        submission, name = refusal.submission, refusal.submission.partner.name
        alike = (name, refusal.attempt, refusal.is_passed_over)
        very_same = (*alike, submission.id, (submission.signature or ())[:2], refusal.problem.cause)
        async with self._turns[name]:
            since = time.monotonic() - _REMEMBERED_SECONDS
            self._stored_at = {key: at for key, at in self._stored_at.items() if at > since}
            # Any other has passed its partner's rate limit, and has a signature to be spent.
            may_be_a_flood = (
                refusal.is_stale or refusal.is_over_the_rate or not submission.signature
            )
            if very_same in self._stored_at or (may_be_a_flood and alike in self._stored_at):
                return
            counts = await self._writer.write(partial(record, refusal=refusal))
            remembered = [very_same, alike] if counts else [very_same]
            self._stored_at |= dict.fromkeys(remembered, time.monotonic())


def record(transaction: Transaction, refusal: Refusal) -> bool:
    """Raise its doubts, or else alert the desk. False if anyone could have sent it."""
    if _may_be_a_replay(transaction, refusal):
        return False
    spend(transaction, refusal.submission)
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
    if submission.signature and signatures.is_spent(db, submission.signature):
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
    """Tell the desk of a refusal that no step waits for. False if it only adds to a count."""
    attempt, partner = refusal.attempt, refusal.submission.partner
    advice = f"{partner.how_to_reach} {_fix(refusal)} If it is true, enter the event by hand."
    alert = Worded(
        name="document_rejected" if attempt.is_document else "event_rejected",
        about="" if attempt.is_document else str(attempt),
        source=refusal.submission.origin.actor,
        text=refusal.cause,
        advice=" ".join(advice.split()),
    )
    is_new = not is_open(transaction, SERVICE_STREAM, alert)
    alert_once(transaction, SERVICE_STREAM, alert)
    return is_new


def _fix(refusal: Refusal) -> str:
    fix = printable(refusal.problem.fix)[:500]
    return f'They were told: "{fix}"' if fix else ""


def _id_of(refusal: Refusal) -> str:
    return f"{refusal.submission.partner.name} {refusal.submission.id}"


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
    if isinstance(error, Forbidden):
        return (error.problem,)
    return (_SPENT if isinstance(error, Spent) else _REUSED_ID,)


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
    codes = {Forbidden: Code.SENDER, Conflict: Code.VERSION_CONFLICT, Spent: Code.VERSION_CONFLICT}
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
