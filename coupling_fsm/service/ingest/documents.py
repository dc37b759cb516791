"""Turns a partner's ENTSO-E document into the events that it stands for, and applies them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Self

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.entsoe.meaning import TAKEN_BACK, Interpreter, offering
from coupling_fsm.entsoe.model import Code, MarketDocument, Offer, Rejection, verdict_on
from coupling_fsm.errors import InputError, Problem, blaming, printable, unknown
from coupling_fsm.inputs import DocumentReceived, Input
from coupling_fsm.inputs.parsing import parse_event, require_type
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import Day, StrictModel, one_of
from coupling_fsm.parsing.packed import packed
from coupling_fsm.service.ingest.events import (
    Conflict,
    Submission,
    check_fields,
    check_names,
    check_type,
    refuse_if_spent,
    spend,
)
from coupling_fsm.service.writing.alerting import alert_once
from coupling_fsm.service.writing.sessions import session_for
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.sessions import SessionRecord, documents, journal
from coupling_fsm.store.sessions.documents import DocumentRecord
from coupling_fsm.store.sessions.journal import Origin
from coupling_fsm.wording.naming import Naming

ATC = "atc.published"
MOST_POINTS = 50_000
RESULTS = {"preliminary": "results.preliminary", "final": "results.published"}


class Query(StrictModel):
    """The URL's query, which gives what a document cannot say of itself."""

    auction: str
    delivery_day: Day | None = None
    results: Annotated[str, one_of("kind of results", *RESULTS)] | None = None
    source: str | None = None


@dataclass(frozen=True)
class Upload:
    """A document that has been read, with the submission that brought it."""

    submission: Submission
    query: Query
    document: MarketDocument
    digest: str

    @classmethod
    def of(
        cls, submission: Submission, query: Query, document: MarketDocument, digest: str
    ) -> Self:
        """A flow-based one is large, and so is stored packed. Call this off the writer."""
        if document.kind == "flow_based":
            submission = replace(submission, body=packed(submission.body))
        return cls(submission, query, document, digest)

    @property
    def name(self) -> str:
        header = self.document.header
        return f"document {printable(header.id)[:60]}, revision {header.revision}"

    @property
    def event_type(self) -> str:
        if self.document.kind == "acknowledgement":
            said = "; ".join(f"{code} {text}".strip() for code, text in self.document.reasons)
            cause = f"an acknowledgement came in place of data: {said}"
            raise Rejection(Code.CANNOT_BE_PROCESSED, cause, "Send capacity or prices.")
        if self.document.is_capacity:
            return ATC
        if not self.query.results:
            fix = "Say whether the prices are `preliminary` or `final`."
            raise InputError(Problem("is missing", fix, field="results", allowed=(*RESULTS,)))
        return RESULTS[self.query.results]


def receive(transaction: Transaction, upload: Upload) -> DocumentRecord:
    submission, header, query = (
        upload.submission,
        upload.document.header,
        upload.query.model_dump_json(),
    )
    refuse_if_spent(transaction, submission)
    spend(transaction, submission)
    if journal.time_of(transaction.db, submission.origin.actor, submission.id):
        first = documents.of_webhook(transaction.db, submission.origin.actor, submission.id)
        if not first or (first.digest, first.query) != (upload.digest, query):
            raise Conflict
        return replace(first, status="duplicate")

    check_type(submission.partner, upload.event_type, transaction.rulebooks.partner_events)
    stored, interpreter = _session_for(transaction, upload)
    earlier = list(documents.of_stream(transaction.db, stored.stream).values())
    record = DocumentRecord(
        at=transaction.now,
        actor=submission.origin.actor,
        webhook_id=submission.id,
        id=header.id,
        revision=header.revision,
        kind=upload.document.kind,
        event_type=upload.event_type,
        query=query,
        digest=upload.digest,
    )
    _check_revision(record, earlier)
    notes: list[str] = []
    if upload.event_type == ATC:
        has_come = any((each.actor, each.id) == (record.actor, record.id) for each in earlier)
        takes_back = header.is_withdrawn or (header.status in TAKEN_BACK and has_come)
        offers = [] if takes_back else interpreter.offers_in(upload.document)
        record = replace(record, offers=offers)
        events, notes = _capacity(transaction, upload, stored, interpreter, [*earlier, record])
        if offers and (others := interpreter.passed_over(upload.document, offers)):
            notes.append(f"passed over: {printable(', '.join(others))[:300]}")
    else:
        events = [_results(upload, stored, interpreter)]

    arrival = DocumentReceived(kind=record.kind, id=header.id, revision=header.revision)
    transaction.apply_input(stored, arrival, submission.origin)
    received = [
        transaction.apply_input(stored, each, Origin(record.actor, upload.name)) for each in events
    ]
    status, reasons = verdict_on(
        received, notes, Naming.of(stored.auction), is_held=stored.session.hold is not None
    )
    record = replace(record, status=status, reasons=reasons)
    documents.add(transaction.db, stored.stream, record)
    return record


def _session_for(transaction: Transaction, upload: Upload) -> tuple[SessionRecord, Interpreter]:
    name = upload.query.auction
    with blaming():
        if name not in transaction.state.auctions:
            raise unknown("auction", name, transaction.state.auctions, at=("auction",))
        check_names(upload.submission.partner.auctions, "auction", [name])
        day = (
            upload.query.delivery_day
            or upload.document.only_day(transaction.rulebooks.zone)
            or transaction.rulebooks.current_day(name, transaction.now)
        )
    try:
        with blaming():
            stored = session_for(transaction, name, day)
    except InputError as error:
        if upload.event_type == ATC and (codes := transaction.rulebook.entsoe):
            offering(codes, name, upload.document)  # A forecast may be for any day.
        raise Rejection(
            Code.TIME_INTERVAL, error.problems[0].cause, error.problems[0].fix
        ) from None
    # Not the session's own rulebook: a corrected code must count at once.
    if not (codes := transaction.rulebooks.on(day).entsoe):
        fix = "Send JSON events, or have them added."
        raise Rejection(Code.DOMAIN, "the rulebook has no EIC codes", fix)
    return stored, Interpreter(codes, stored.auction, day)


def _check_revision(new: DocumentRecord, earlier: Sequence[DocumentRecord]) -> None:
    for old in earlier:
        if (old.actor, old.id) != (new.actor, new.id):
            continue
        # The same prices may be sent as preliminary, and again as final.
        is_another = old.digest != new.digest and old.event_type == new.event_type
        if old.revision > new.revision or (old.revision == new.revision and is_another):
            cause = f"revision {old.revision} of this document has come already"
            fix = "Give a correction a higher revisionNumber, and another document another mRID."
            raise Rejection(Code.VERSION_CONFLICT, cause, fix)


def _results(upload: Upload, stored: SessionRecord, interpreter: Interpreter) -> Input:
    if upload.document.header.is_withdrawn:
        fix = "Ask the desk to void the results."
        raise Rejection(Code.CANNOT_BE_PROCESSED, "withdrawn prices are no results", fix)
    prices = interpreter.prices_in(upload.document, are_final=upload.query.results == "final")
    return _event(upload, stored, {"source": upload.query.source, "prices": prices})


def _capacity(
    transaction: Transaction,
    upload: Upload,
    stored: SessionRecord,
    interpreter: Interpreter,
    records: list[DocumentRecord],
) -> tuple[list[Input], list[str]]:
    """An event for each border or region that the last record completes, and words for others."""
    new, before, after = records[-1], _latest_offers(records[:-1]), _latest_offers(records)
    its_own = [each for each in records if (each.actor, each.id) == (new.actor, new.id)]
    events, notes = [], []
    for border in dict.fromkeys(offer.border for each in its_own for offer in each.offers):
        key = "region" if border in stored.auction.terms.regions else "border"
        event = _event(upload, stored, {key: border})
        if not (awaited := " and ".join(interpreter.still_awaited(border, after))):
            events.append(event)
            continue
        notes.append(f"{border} still awaits capacity {awaited}")
        has_counted = stored.session.atc.issuperset(stored.auction.borders_of(border))
        if has_counted and not interpreter.still_awaited(border, before):
            text = f"After {upload.name}, {border} lacks capacity {awaited}."
            advice = "Its capacity still counts. Ask the grid operator, and void it if it is gone."
            alert_once(
                transaction,
                stored.stream,
                Worded(name="capacity_withdrawn", text=text, advice=advice),
            )
    return events, notes


def _latest_offers(records: Sequence[DocumentRecord]) -> list[Offer]:
    latest = {(record.actor, record.id): record for record in records}
    return [offer for record in latest.values() for offer in record.offers]


def _event(upload: Upload, stored: SessionRecord, fields: Mapping[str, object]) -> Input:
    kind = require_type(Document({"type": upload.event_type}), stored.auction.event_types)
    event = parse_event(stored.auction, stored.session.delivery_day, kind, Document(fields))
    check_fields(upload.submission.partner, stored.auction, event)
    return event
