"""What each ENTSO-E document said and how it was answered. Its bytes are in the journal."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

import sqlalchemy as sa
from pydantic import TypeAdapter

from coupling_fsm.entsoe.model import Offer, Reason
from coupling_fsm.store.schema import documents, journal, sessions
from coupling_fsm.streams import Stream


@dataclass(frozen=True)
class DocumentRecord:
    """One document that a partner sent, with our answer."""

    at: datetime
    actor: str
    webhook_id: str
    id: str
    revision: int
    kind: str
    event_type: str
    query: str
    digest: str
    offers: Sequence[Offer] = ()
    status: str = ""
    reasons: Sequence[Reason] = ()


_RECORD = TypeAdapter(DocumentRecord)


def add(db: sa.Connection, stream: Stream, record: DocumentRecord) -> None:
    keys = {"stream": stream, "actor": record.actor, "webhook_id": record.webhook_id}
    db.execute(documents.insert(), keys | {"filing": _RECORD.dump_json(record).decode()})


def of_stream(db: sa.Connection, stream: Stream) -> dict[int, DocumentRecord]:
    """By their numbers, oldest first."""
    rows = db.execute(documents.select().filter_by(stream=stream).order_by(documents.c.id))
    return {row.id: _RECORD.validate_json(row.filing) for row in rows}


def of_webhook(db: sa.Connection, actor: str, webhook_id: str) -> DocumentRecord | None:
    text = db.scalar(sa.select(documents.c.filing).filter_by(actor=actor, webhook_id=webhook_id))
    return _RECORD.validate_json(text) if text else None


def entries_before(db: sa.Connection, day: date, most: int) -> list[int]:
    """The numbers of the journal's entries that still hold a document for an earlier delivery."""
    query = sa.select(journal.c.id).where(
        sessions.c.delivery_day < day,
        documents.c.stream == sessions.c.stream,
        journal.c.actor == documents.c.actor,
        journal.c.webhook_id == documents.c.webhook_id,
        sa.func.length(journal.c.body) > 0,
    )
    return [*db.scalars(query.limit(most))]


def original(db: sa.Connection, number: int) -> bytes | None:
    body: bytes | None = db.scalar(
        sa.select(journal.c.body).where(
            documents.c.id == number,
            journal.c.actor == documents.c.actor,
            journal.c.webhook_id == documents.c.webhook_id,
        )
    )
    return body
