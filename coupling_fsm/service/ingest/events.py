"""Checks a partner's JSON event, and applies it to its session or its market."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

from coupling_fsm.config.partners import Partner
from coupling_fsm.engine.effects import Received
from coupling_fsm.errors import InputError
from coupling_fsm.inputs import DESK_INPUTS, MARKET_EVENTS
from coupling_fsm.inputs.parsing import parse_event, parse_market_event, require_type
from coupling_fsm.notify.protocol import Body
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import Day, Model
from coupling_fsm.parsing.json_text import read_json
from coupling_fsm.parsing.text import gunzip, is_gzip
from coupling_fsm.service.ingest import permissions
from coupling_fsm.service.writing.in_flight import Arrival
from coupling_fsm.service.writing.sessions import look_up, session_for
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import journal
from coupling_fsm.store.sessions.journal import Origin
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import why_ignored


class Conflict(Exception):
    """Raised when a submission's id has come before with another body."""


@dataclass(frozen=True)
class Submission:
    """The bytes that a known partner has sent, under an id that a retry repeats."""

    partner: Partner
    id: str
    body: bytes
    arrival: Arrival = field(default_factory=Arrival)
    decoded: bytes | None = None
    """What the body holds, if it came compressed or as a file. The journal keeps the body."""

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


def receive_all(
    transaction: Transaction, submissions: Sequence[Submission]
) -> list[Answer | Exception]:
    """Receive each at its own instant. One that is refused gets its error, and stops no other."""
    answers: list[Answer | Exception] = []
    for submission in submissions:
        try:
            answers.append(receive(transaction, submission))
        except (InputError, permissions.Forbidden, Conflict) as refusal:
            answers.append(refusal)  # It stays in flight until its doubt is stored.
        else:
            transaction.clock.settle(submission.arrival)
    return answers


def receive(transaction: Transaction, submission: Submission) -> Answer:
    """Apply one event. Every refusal is raised before the first write."""
    if is_repeat(transaction, submission):
        return Answer(status="duplicate")
    partner, origin = submission.partner, submission.origin
    if isinstance(document := submission.json, InputError):
        raise document
    kind = _type_of(transaction, partner, document)
    document.validate(_Envelope)
    if kind in MARKET_EVENTS:
        event = parse_market_event(transaction.rulebook, kind, document.part("data"))
        permissions.check_names(partner.auctions, "data.market", [event.market])
        received = transaction.apply_to_market(event, origin)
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
    permissions.check_names(partner.auctions, "data.auction", [name])
    event = parse_event(auction, day, require_type(document, auction.event_types), data)
    permissions.check_fields(partner, auction, event)
    stored = found or session_for(transaction, name, day)
    received = transaction.apply_input(stored, event, origin)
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
        running = sessions.without_outcome(transaction.db)
        kept = (each for stored in running for each in stored.auction.event_types)
        kind = require_type(document, dict.fromkeys([*types, *kept]))
    permissions.check_type(partner, kind, types)
    return kind
