"""Checks a partner's JSON event, and applies it. Those that come together share a transaction."""

import asyncio
from collections import defaultdict, deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

from coupling_fsm.config.partners import Partner
from coupling_fsm.engine.effects import Received
from coupling_fsm.errors import DatabaseUnavailable, InputError, Problem
from coupling_fsm.inputs import DESK_INPUTS, MARKET_EVENTS, Event
from coupling_fsm.inputs.parsing import parse_event, parse_market_event, require_type
from coupling_fsm.notify.protocol import Body
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import Day, Model
from coupling_fsm.parsing.json_text import read_json
from coupling_fsm.parsing.text import gunzip, is_gzip
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.declarations import BORDER, PARTY, REGION
from coupling_fsm.service.ingest import ordering
from coupling_fsm.service.writing.in_flight import Arrival
from coupling_fsm.service.writing.sessions import look_up, session_for
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.service.writing.writer import WriterThread
from coupling_fsm.store import sessions
from coupling_fsm.store.service import signatures
from coupling_fsm.store.service.signatures import Signature
from coupling_fsm.store.sessions import journal
from coupling_fsm.store.sessions.journal import Origin
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import why_ignored

_MOST_TOGETHER, _MOST_BYTES = 32, 2**17


class Forbidden(Exception):
    """Raised for an event that is well formed, but not this partner's to send."""

    def __init__(self, field: str, value: str, allowed: tuple[str, ...]) -> None:
        fix = f"It may send: {', '.join(allowed) or 'none'}."
        cause = f"this partner may not send {value}"
        self.problem = Problem(cause, fix, field=field, allowed=allowed)


def check_type(partner: Partner, kind: str, types: Iterable[str]) -> None:
    if not partner.may_send_type(kind):
        raise Forbidden("type", kind, tuple(filter(partner.may_send_type, types)))


def check_fields(partner: Partner, auction: Auction, event: Event) -> None:
    limits = {BORDER: partner.borders, PARTY: partner.parties}
    for name, rule in auction.fields_of(event.type).items():
        if rule.kind in limits:
            check_names(limits[rule.kind], f"data.{name}", event.texts(name))
        elif rule.kind == REGION:
            borders = (each for region in event.texts(name) for each in auction.borders_of(region))
            check_names(partner.borders, f"data.{name}", borders)


def check_names(allowed: tuple[str, ...] | None, field: str, names: Iterable[str]) -> None:
    for name in names:
        if allowed is not None and name not in allowed:
            raise Forbidden(field, name, allowed)


class Conflict(Exception):
    """Raised when a submission's id has come before with another body."""


class Spent(Conflict):
    """Raised for a copy of a signed request that goes to another path or has another query."""


@dataclass(frozen=True)
class Submission:
    """The bytes that a known partner has sent, under an id that a retry repeats."""

    partner: Partner
    id: str
    body: bytes
    arrival: Arrival = field(default_factory=Arrival)
    decoded: bytes | None = None
    """What the body holds, if it came compressed or as a file. The journal keeps the body."""
    signature: Signature | None = None
    lay_since: datetime | None = None
    """When it came into its folder, if it is a file."""

    @property
    def content(self) -> bytes:
        return self.body if self.decoded is None else self.decoded

    @cached_property
    def json(self) -> Document | InputError:
        """Ask for it before the writer does, since a long body is slow to parse."""
        try:
            return read_json(self.content)
        except InputError as error:
            return error

    @cached_property
    def origin(self) -> Origin:
        return Origin(f"partner {self.partner.name}", webhook_id=self.id, body=self.body)


class Answer(Body):
    """What became of an event. Only a heartbeat is `heard`."""

    status: Literal["applied", "held", "ignored", "duplicate", "heard"]
    reason: str | None = None
    dry_run: bool = False

    def as_json(self) -> dict[str, Any]:
        return self.model_dump(exclude_defaults=True)


class _Envelope(Model):
    data: dict[str, Any]
    timestamp: Any = None


class _Address(Model):
    auction: str
    delivery_day: Day


def is_repeat(transaction: Transaction, submission: Submission) -> bool:
    earlier = journal.body_of(transaction.db, submission.origin.actor, submission.id)
    if earlier is None or earlier == submission.body:
        return earlier is not None
    # A retry may be compressed afresh, and gzip puts the time into its bytes.
    with suppress(InputError):
        earlier = gunzip(earlier, len(submission.content)) if is_gzip(earlier) else earlier
    if earlier != submission.content:
        raise Conflict
    return True


def refuse_if_spent(transaction: Transaction, submission: Submission) -> None:
    if submission.signature and signatures.is_spent(transaction.db, submission.signature):
        raise Spent


def spend(transaction: Transaction, submission: Submission) -> None:
    """An event that is stored needs none of this, since no other route would take it."""
    if submission.signature:
        signatures.spend(transaction.db, submission.signature, transaction.clock.real_now)


def receive_all(
    transaction: Transaction, submissions: Sequence[Submission]
) -> list[Answer | Exception]:
    """Receive each at its own instant. One that is refused gets its error, and stops no other."""
    answers: list[Answer | Exception] = []
    for submission in submissions:
        try:
            answers.append(receive(transaction, submission))
        except (InputError, Forbidden, Conflict) as refusal:
            answers.append(refusal)  # It stays in flight until its doubt is stored.
        else:
            transaction.clock.settle(submission.arrival)
    return answers


def receive(transaction: Transaction, submission: Submission) -> Answer:
    """Apply one event. Every refusal is raised before the first write."""
    if is_repeat(transaction, submission):
        return Answer(status="duplicate")
    refuse_if_spent(transaction, submission)
    if isinstance(document := submission.json, InputError):
        raise document
    partner = submission.partner
    kind = _type_of(transaction, partner, document)
    timestamp = ordering.timestamp_of(transaction, document.validate(_Envelope).timestamp)
    origin = replace(submission.origin, timestamp=timestamp)
    if kind in MARKET_EVENTS:
        event = parse_market_event(transaction.rulebook, kind, document.part("data"))
        check_names(partner.auctions, "data.market", [event.market])
        received = ordering.apply_to_market(transaction, event, origin, submission.lay_since)
        return _answer_to(received, Naming(transaction.rulebooks.zone), is_held=False)
    return _apply_to_session(transaction, partner, document, origin)


def _apply_to_session(
    transaction: Transaction, partner: Partner, document: Document, origin: Origin
) -> Answer:
    data = document.part("data")
    address = data.validate(_Address)
    name, day = address.auction, address.delivery_day
    with data.blame():
        found = look_up(transaction, name, day)
    auction = found.auction if found else transaction.rulebooks.auction(name, day)
    check_names(partner.auctions, "data.auction", [name])
    event = parse_event(auction, day, require_type(document, auction.event_types), data)
    check_fields(partner, auction, event)
    stored = found or session_for(transaction, name, day)
    received = ordering.apply_to_session(transaction, stored, event, origin)
    return _answer_to(received, Naming.of(auction), is_held=stored.session.hold is not None)


def _answer_to(received: Received, naming: Naming, *, is_held: bool) -> Answer:
    if why := why_ignored(received, naming):
        return Answer(status="ignored", reason=why)
    return Answer(status="held" if is_held else "applied")


def _type_of(transaction: Transaction, partner: Partner, document: Document) -> str:
    """A session keeps its rulebook, so it may take an event that none in force still has."""
    kind = document.data.get("type") if isinstance(document.data, dict) else None
    types = transaction.rulebooks.partner_events
    if not (isinstance(kind, str) and (kind in types or kind in DESK_INPUTS)):
        running = sessions.running(transaction.db)
        kept = (each for stored in running for each in stored.auction.event_types)
        kind = require_type(document, dict.fromkeys([*types, *kept]))
    check_type(partner, kind, types)
    return kind


class _Waiting(NamedTuple):
    submission: Submission
    answer: asyncio.Future[Answer]


class Batcher:
    """Queues the events that come while the writer is busy, and hands them to it in groups."""

    def __init__(self, writer: WriterThread) -> None:
        self._writer = writer
        self._queues: dict[str, deque[_Waiting]] = defaultdict(deque)
        self._draining: asyncio.Task[None] | None = None

    async def receive(self, submission: Submission) -> Answer:
        """Store an event. It has committed when this returns."""
        waiting = _Waiting(submission, asyncio.get_running_loop().create_future())
        self._queues[submission.partner.name].append(waiting)
        if not self._draining or self._draining.done():
            self._draining = asyncio.create_task(self._drain())
        try:
            return await waiting.answer
        except asyncio.CancelledError:  # Its sender is told to try again, so it need not be stored.
            with suppress(ValueError):
                self._queues[submission.partner.name].remove(waiting)
            raise

    async def _drain(self) -> None:
        while any(self._queues.values()):
            await self._store(self._next_group())

    def _next_group(self) -> list[_Waiting]:
        """Take from each partner in turn, so that one partner's flood delays no other."""
        group: list[_Waiting] = []
        while len(group) < _MOST_TOGETHER and any(self._queues.values()):
            group += [queue.popleft() for queue in self._queues.values() if queue]
            if sum(len(each.submission.content) for each in group) > _MOST_BYTES:
                break
        return sorted(group, key=lambda waiting: waiting.submission.arrival.at)

    async def _store(self, group: list[_Waiting]) -> None:
        submissions = [each.submission for each in group]
        try:
            answers = await self._writer.write(partial(receive_all, submissions=submissions))
        except Exception as error:  # noqa: BLE001 - it is raised again in each request
            if len(group) > 1 and not isinstance(error, DatabaseUnavailable):
                for waiting in group:  # A session that fails must not take the others with it.
                    await self._store([waiting])
                return
            answers = [error] * len(group)
        for waiting, answer in zip(group, answers, strict=True):
            if waiting.answer.cancelled():
                continue
            if isinstance(answer, Exception):
                waiting.answer.set_exception(answer)
            else:
                waiting.answer.set_result(answer)
