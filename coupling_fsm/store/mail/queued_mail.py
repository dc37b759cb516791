"""The market's mail that has not left yet, and the ways to hold it or take it back."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa
from pydantic import TypeAdapter

from coupling_fsm.engine.effects import Message
from coupling_fsm.store.mail.outbox import HELD, MARKET, PENDING, WITHDRAWN
from coupling_fsm.store.schema import deliveries, history, outbox
from coupling_fsm.streams import Stream


def _mails_with(status: str) -> sa.Select[int]:
    """The mails that have a delivery in this status.

    Every transaction asks, so it goes from one mail to the next in the index, and reads no
    recipient in between.
    """
    found = sa.select(sa.literal(0).label("id")).cte(f"mails_{status}", recursive=True)
    order = (deliveries.c.status, deliveries.c.outbox_id)
    following = (
        sa.select(sa.case((deliveries.c.status == status, deliveries.c.outbox_id)))
        .where(sa.tuple_(*order) >= sa.tuple_(sa.literal(status), found.c.id + 1))
        .order_by(*order)
        .limit(1)
    )
    steps = sa.select(following.scalar_subquery()).where(found.c.id.is_not(None))
    return sa.select(found.union_all(steps).c.id)


_MESSAGE = TypeAdapter(Message)
_IS_OWED = (deliveries.c.status == PENDING) | (deliveries.c.status == HELD)
_QUEUED = (
    sa.select(outbox.c.id, outbox.c.stream, outbox.c.history_id, outbox.c.queued_at)
    .add_columns(sa.func.coalesce(outbox.c.rewritten, history.c.effect).label("message"))
    .join(history)
    .where(outbox.c.id.in_(sa.union_all(_mails_with(PENDING), _mails_with(HELD))))
    .where(outbox.c.channel == MARKET)
    .order_by(outbox.c.id)
)
_CHANGE = deliveries.update().where(deliveries.c.outbox_id == sa.bindparam("mail"))


@dataclass(frozen=True)
class QueuedMail:
    """One mail that some recipient lacks, with the message that it was written from."""

    id: int
    stream: Stream
    history_id: int
    queued_at: datetime
    message: Message


def all_queued(db: sa.Connection) -> list[QueuedMail]:
    return [
        QueuedMail(row.id, row.stream, row.history_id, row.queued_at, from_stored(row.message))
        for row in db.execute(_QUEUED)
    ]


class Owed(NamedTuple):
    """A queued mail, with how many lack it, and whether it is held back."""

    mail: QueuedMail
    recipients: int
    is_held: bool


def owed_in(db: sa.Connection, stream: Stream) -> list[Owed]:
    found = []
    for mail in (each for each in all_queued(db) if each.stream == stream):
        query = sa.select(deliveries.c.status).filter_by(outbox_id=mail.id).where(_IS_OWED)
        statuses = db.scalars(query).all()
        found.append(Owed(mail, len(statuses), HELD in statuses))
    return found


def as_stored(message: Message) -> str:
    return _MESSAGE.dump_json(message).decode()


def from_stored(text: str) -> Message:
    return _MESSAGE.validate_json(text)


def content_of(db: sa.Connection, mail: QueuedMail) -> bytes:
    content: bytes = db.execute(sa.select(outbox.c.content).filter_by(id=mail.id)).scalar_one()
    return content


def withdraw(db: sa.Connection, mail: QueuedMail, why: str, at: datetime) -> list[str]:
    """Return the recipients who will now never get it. What the relay last said is kept."""
    said = sa.func.coalesce(sa.literal(". The last try: ") + deliveries.c.reply, "")
    changes = {
        "status": WITHDRAWN,
        "reply": sa.literal(why) + said,
        "answered_at": at,
        "lease": None,
    }
    owed = _CHANGE.where(_IS_OWED).values(changes).returning(deliveries.c.recipient)
    return sorted(db.scalars(owed, {"mail": mail.id}))


def hold(db: sa.Connection, mail: QueuedMail, *, is_held: bool) -> bool:
    """Keep it back while later mail passes, or let it go again. True if that is a change."""
    old, new = (PENDING, HELD) if is_held else (HELD, PENDING)
    changes = {"mail": mail.id, "status": new, "lease": None}
    return bool(db.execute(_CHANGE.where(deliveries.c.status == old), changes).rowcount)
