"""The outbox as the desk sees it: what went to whom, and what is to go again or not at all."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from coupling_fsm.store.outbox import HELD, MARKET, PENDING, REFUSED, WITHDRAWN
from coupling_fsm.store.schema import deliveries, outbox


class Delivery(NamedTuple):
    """How one mail has fared for one recipient."""

    history_id: int
    label: str
    recipient: str
    status: str
    attempts: int
    reply: str | None
    queued_at: datetime
    tried_at: datetime | None


def market_deliveries(db: sa.Connection, stream: str) -> list[Delivery]:
    columns = {**outbox.c, **deliveries.c}
    query = (
        sa.select(*(columns[name] for name in Delivery._fields))
        .join_from(outbox, deliveries)
        .where(outbox.c.stream == stream, outbox.c.channel == MARKET)
        .order_by(outbox.c.id, deliveries.c.recipient)
    )
    # A warning that was written afresh has a second row for those who lacked it, which counts.
    return [
        *{(row.history_id, row.recipient): Delivery(*row) for row in db.execute(query)}.values()
    ]


def contents(db: sa.Connection, stream: str, after: int = 0) -> list[tuple[int, bytes]]:
    """The market's mail that has gone or may go, each with its message's place in the history."""
    its_own = deliveries.c.outbox_id == outbox.c.id
    query = sa.select(outbox.c.history_id, outbox.c.content).where(
        outbox.c.stream == stream,
        outbox.c.channel == MARKET,
        outbox.c.history_id > after,
        sa.exists().where(its_own, deliveries.c.status != WITHDRAWN),
    )
    return [(row.history_id, row.content) for row in db.execute(query.order_by(outbox.c.id))]


def failed_mail(db: sa.Connection, stream: str, label: str) -> list[tuple[bytes, int]]:
    """Each mail of this message that has failed for anyone, and for how many."""
    query = sa.select(outbox.c.content, sa.func.count()).join(deliveries).group_by(outbox.c.id)
    return [(content, count) for content, count in db.execute(query.where(_failed(stream, label)))]


def retry_failed(db: sa.Connection, stream: str, label: str, now: datetime) -> None:
    db.execute(deliveries.update().where(_failed(stream, label)).values(status=PENDING, due_at=now))


def withdraw(db: sa.Connection, why: str, *, but: Iterable[str]) -> int:
    """Give up all that is owed on any other channel. Returns how many deliveries that was."""
    its_mail = sa.exists().where(
        outbox.c.id == deliveries.c.outbox_id, outbox.c.channel.not_in(but)
    )
    owed = deliveries.update().where(deliveries.c.status.in_([PENDING, HELD]), its_mail)
    return db.execute(owed.values(status=REFUSED, reply=why)).rowcount


def _failed(stream: str, label: str) -> sa.ColumnElement[bool]:
    """Of the latest message with this id alone: last month's halt is no news."""
    mails, all_of_them = outbox.alias(), outbox.alias()
    latest = sa.select(sa.func.max(all_of_them.c.history_id)).where(
        all_of_them.c.stream == stream,
        all_of_them.c.channel == MARKET,
        all_of_them.c.label == label,
    )
    its_mail = sa.select(mails.c.id).filter_by(stream=stream, history_id=latest.scalar_subquery())
    return deliveries.c.outbox_id.in_(its_mail) & (deliveries.c.status == REFUSED)
