"""Mail that is owed, and what became of it for each recipient. Its instants are real time."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from coupling_fsm.store.schema import deliveries, outbox

MARKET = "market"
DESK = "desk"
PENDING = "pending"


@dataclass(frozen=True)
class Batch:
    """One mail, and those of its recipients who can be tried now, with their attempts so far."""

    id: int
    channel: str
    stream: str
    label: str
    content: bytes
    queued_at: datetime
    attempts: dict[str, int]


class Attempt(NamedTuple):
    recipient: str
    status: str
    reply: str
    due_at: datetime


class Owed(NamedTuple):
    queued_at: datetime
    stream: str
    label: str
    reply: str | None


class Delivery(NamedTuple):
    history_id: int
    label: str
    recipient: str
    status: str
    attempts: int
    reply: str | None


def _first_in_line() -> sa.ColumnElement[bool]:
    """No earlier mail of the same session and channel is still owed to this recipient."""
    earlier, its_mail = deliveries.alias(), outbox.alias()
    return ~sa.exists().where(
        earlier.c.status == PENDING,
        earlier.c.recipient == deliveries.c.recipient,
        earlier.c.outbox_id < deliveries.c.outbox_id,
        its_mail.c.id == earlier.c.outbox_id,
        its_mail.c.stream == outbox.c.stream,
        its_mail.c.channel == outbox.c.channel,
    )


_OWED = sa.select(outbox.c.id).join(deliveries).where(deliveries.c.status == PENDING)
_IN_LINE = _OWED.where(_first_in_line())
_READY = _IN_LINE.where(deliveries.c.due_at <= sa.bindparam("now"))
_NEXT_MAIL = _READY.order_by(outbox.c.channel != MARKET, outbox.c.id).limit(1)
_RECIPIENTS = (
    _READY.with_only_columns(deliveries.c.recipient, deliveries.c.attempts)
    .where(outbox.c.id == sa.bindparam("mail"))
    .limit(sa.bindparam("most"))
)
_NEXT_DUE = _IN_LINE.with_only_columns(sa.func.min(deliveries.c.due_at))
_OLDEST = (
    _OWED.with_only_columns(outbox.c.queued_at, outbox.c.stream, outbox.c.label, deliveries.c.reply)
    .order_by(deliveries.c.outbox_id)
    .limit(1)
)
_RECORD = (
    deliveries.update()
    .where(deliveries.c.outbox_id == sa.bindparam("mail"))
    .where(deliveries.c.recipient == sa.bindparam("address"))
    .values(attempts=deliveries.c.attempts + 1)
)


def add(
    db: sa.Connection,
    recipients: Iterable[str],
    *,
    channel: str,
    stream: str,
    history_id: int,
    label: str,
    content: bytes,
    now: datetime,
) -> None:
    mail = {"channel": channel, "stream": stream, "history_id": history_id, "label": label}
    added = db.execute(
        outbox.insert().returning(outbox.c.id), mail | {"content": content, "queued_at": now}
    )
    common = {"outbox_id": added.scalar_one(), "status": PENDING, "attempts": 0, "due_at": now}
    db.execute(deliveries.insert(), [common | {"recipient": address} for address in recipients])


def next_batch(db: sa.Connection, now: datetime, most: int) -> Batch | None:
    """The market's mail comes before the desk's, and older before newer."""
    mail_id = db.scalar(_NEXT_MAIL, {"now": now})
    if mail_id is None:
        return None
    mail = db.execute(outbox.select().filter_by(id=mail_id)).one()
    rows = db.execute(_RECIPIENTS, {"now": now, "mail": mail_id, "most": most})
    attempts = {row.recipient: row.attempts for row in rows}
    return Batch(
        mail.id, mail.channel, mail.stream, mail.label, mail.content, mail.queued_at, attempts
    )


def record(db: sa.Connection, batch: Batch, attempts: Iterable[Attempt], now: datetime) -> None:
    common = {"mail": batch.id, "tried_at": now}
    db.execute(
        _RECORD,
        [
            common | {"address": recipient, "status": status, "reply": reply, "due_at": due_at}
            for recipient, status, reply, due_at in attempts
        ],
    )


def next_due(db: sa.Connection) -> datetime | None:
    due_at: datetime | None = db.scalar(_NEXT_DUE)
    return due_at


def oldest_owed(db: sa.Connection) -> Owed | None:
    row = db.execute(_OLDEST).first()
    return Owed(*row) if row else None


def market_deliveries(db: sa.Connection, stream: str) -> list[Delivery]:
    columns = {**outbox.c, **deliveries.c}
    query = (
        sa.select(*(columns[name] for name in Delivery._fields))
        .join_from(outbox, deliveries)
        .where(outbox.c.stream == stream, outbox.c.channel == MARKET)
        .order_by(outbox.c.id, deliveries.c.recipient)
    )
    return [Delivery(*row) for row in db.execute(query)]
