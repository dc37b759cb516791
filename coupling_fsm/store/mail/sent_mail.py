"""The outbox as the desk sees it: what went to whom, and what did not."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import sqlalchemy as sa

from coupling_fsm.store.mail.outbox import (
    BOUNCED,
    FAILED,
    HELD,
    MARKET,
    PENDING,
    REFUSED,
    SENT,
    WITHDRAWN,
)
from coupling_fsm.store.schema import deliveries, each_of, outbox
from coupling_fsm.streams import Stream


class Delivery(NamedTuple):
    """How one mail has fared for one recipient."""

    outbox_id: int
    history_id: int
    """The number of its message."""
    stream: Stream
    label: str
    recipient: str
    status: str
    attempts: int
    reply: str | None
    queued_at: datetime
    tried_at: datetime | None
    answered_at: datetime | None
    """The market time of its last answer. The other two instants are real time."""
    is_replaced: bool
    """Whether its address has left the list, and a resend has gone to new ones."""


class Mail(NamedTuple):
    """One row of the outbox."""

    id: int
    channel: str
    stream: Stream
    label: str
    content: bytes
    rewritten: str | None
    queued_at: datetime


_COLUMNS = {**outbox.c, **deliveries.c}
_OF_THE_MARKET = (
    sa.select(*(_COLUMNS[name] for name in Delivery._fields))
    .join_from(outbox, deliveries)
    .where(outbox.c.channel == MARKET)
    .order_by(deliveries.c.outbox_id, deliveries.c.recipient)
)
_MAILS = sa.select(*(outbox.c[name] for name in Mail._fields)).order_by(outbox.c.id)
_IS_NAMED = deliveries.c.recipient.in_(each_of("addresses"))
# Every status is named, since the index that has the recipient begins with that.
_OF_ADDRESSES = _OF_THE_MARKET.where(
    deliveries.c.status.in_([PENDING, HELD, SENT, WITHDRAWN, *FAILED]),
    _IS_NAMED,
    deliveries.c.outbox_id >= sa.bindparam("first"),
)
_FIRST_RECENT = (
    sa.select(outbox.c.id)
    .where(outbox.c.queued_at > sa.bindparam("since"))
    .order_by(outbox.c.queued_at, outbox.c.id)
    .limit(1)
)
_FAILED_LATELY = _OF_THE_MARKET.where(
    deliveries.c.status.in_(FAILED),
    deliveries.c.outbox_id >= _FIRST_RECENT.correlate(None).scalar_subquery(),
    ~deliveries.c.is_replaced,
)
_TRIED_IN_VAIN = sa.select(deliveries.c.recipient).where(
    deliveries.c.status == PENDING, deliveries.c.attempts > 0
)
_LATE = _OF_THE_MARKET.where(
    deliveries.c.status == PENDING,
    outbox.c.queued_at < sa.bindparam("failing_before"),
    (outbox.c.queued_at < sa.bindparam("before"))
    | deliveries.c.recipient.in_(_TRIED_IN_VAIN.correlate(None)),
)


def market_deliveries(db: sa.Connection, stream: Stream) -> list[Delivery]:
    """One for each message and recipient: the one that counts."""
    return that_count(of_stream(db, stream))


def that_count(rows: Iterable[Delivery]) -> list[Delivery]:
    """Where a message was queued for an address again, its first success or else its last try."""
    found: dict[tuple[int, str], Delivery] = {}
    for row in rows:
        if (key := (row.history_id, row.recipient)) not in found or found[key].status != SENT:
            found[key] = row
    return list(found.values())


def of_stream(db: sa.Connection, stream: Stream) -> list[Delivery]:
    return _deliveries(db, _OF_THE_MARKET.where(outbox.c.stream == stream))


def of_messages(db: sa.Connection, stream: Stream, numbers: Iterable[int]) -> list[Delivery]:
    its_own = outbox.c.stream == stream, outbox.c.history_id.in_([*numbers])
    return _deliveries(db, _OF_THE_MARKET.where(*its_own))


def counts(db: sa.Connection, streams: Iterable[Stream]) -> dict[int, Counter[str]]:
    """By message, how many `recipients` it has, has reached in the end, and has ever failed for."""

    def has(*statuses: str) -> sa.ColumnElement[int]:
        return sa.func.max(sa.case((deliveries.c.status.in_(statuses), 1), else_=0))

    by_recipient = (
        sa.select(outbox.c.history_id, has(SENT).label("reached"), has(*FAILED).label("failed"))
        .join_from(outbox, deliveries)
        .where(outbox.c.channel == MARKET, outbox.c.stream.in_(each_of("streams")))
        .group_by(outbox.c.history_id, deliveries.c.recipient)
        .subquery()
    )
    number, reached, failed = by_recipient.c
    query = sa.select(number, sa.func.count(), sa.func.sum(reached), sa.func.sum(failed))
    rows = db.execute(query.group_by(number), {"streams": [*map(str, streams)]})
    return {n: Counter(recipients=all_, reached=int(a), failed=int(b)) for n, all_, a, b in rows}


def to_addresses(
    db: sa.Connection, addresses: Iterable[str], first_mail: int = 0
) -> list[Delivery]:
    return _deliveries(db, _OF_ADDRESSES, addresses=list(addresses), first=first_mail)


def first_mail_of(db: sa.Connection, stream: Stream, history_id: int) -> int:
    query = sa.select(sa.func.min(outbox.c.id)).filter_by(stream=stream, history_id=history_id)
    return db.scalar(query) or 0


def failed_since(db: sa.Connection, since: datetime) -> list[Delivery]:
    return _deliveries(db, _FAILED_LATELY, since=since)


def messages_since(db: sa.Connection, since: datetime) -> set[int]:
    """The numbers of those for which mail has been queued since."""
    query = sa.select(outbox.c.history_id).where(outbox.c.queued_at > since)
    return {*db.scalars(query.where(outbox.c.channel == MARKET))}


def late(db: sa.Connection, before: datetime, failing_before: datetime) -> list[Delivery]:
    """What is pending since `before`, or since `failing_before` for an address that has failed."""
    return _deliveries(db, _LATE, before=before, failing_before=failing_before)


def contents(db: sa.Connection, stream: Stream, after: int = 0) -> list[tuple[int, bytes]]:
    """The market's mail that has gone or may go, each with its message's place in the history."""
    its_own = deliveries.c.outbox_id == outbox.c.id
    query = sa.select(outbox.c.history_id, outbox.c.content).where(
        outbox.c.stream == stream,
        outbox.c.channel == MARKET,
        outbox.c.history_id > after,
        sa.exists().where(its_own, deliveries.c.status != WITHDRAWN),
    )
    return [(row.history_id, row.content) for row in db.execute(query.order_by(outbox.c.id))]


def mails_of(db: sa.Connection, stream: Stream, history_id: int) -> list[Mail]:
    query = _MAILS.filter_by(stream=stream, history_id=history_id, channel=MARKET)
    return [Mail(*row) for row in db.execute(query)]


def with_mail_ids(db: sa.Connection, mail_ids: Iterable[str]) -> list[Mail]:
    query = _MAILS.where(outbox.c.mail_id.in_(each_of("ids")))
    return [Mail(*row) for row in db.execute(query, {"ids": list(mail_ids)})]


def answered_at(db: sa.Connection) -> dict[str, datetime]:
    """By each mail's id, the market time of the relay's last answer. It is for a drill's few."""
    query = sa.select(outbox.c.mail_id, sa.func.max(deliveries.c.answered_at))
    rows = db.execute(query.join_from(outbox, deliveries).group_by(outbox.c.mail_id))
    return {mail_id: at for mail_id, at in rows if at}


def statuses_of(db: sa.Connection, mail: Mail, addresses: Iterable[str]) -> dict[str, str]:
    """By recipient, for those that are among these addresses, which are in lower case."""
    query = sa.select(deliveries.c.recipient, deliveries.c.status).where(
        deliveries.c.outbox_id == mail.id,
        sa.func.lower(deliveries.c.recipient).in_(each_of("addresses")),
    )
    return {row.recipient: row.status for row in db.execute(query, {"addresses": [*addresses]})}


def mark_bounced(db: sa.Connection, mail: Mail, recipient: str, why: str, at: datetime) -> None:
    its_row = deliveries.update().filter_by(outbox_id=mail.id, recipient=recipient)
    db.execute(its_row.values(status=BOUNCED, reply=why, answered_at=at, lease=None))


def mark_replaced(db: sa.Connection, rows: Sequence[Delivery]) -> None:
    for mail in {row.outbox_id for row in rows}:
        addresses = [row.recipient for row in rows if row.outbox_id == mail]
        its_rows = deliveries.update().where(deliveries.c.outbox_id == mail, _IS_NAMED)
        db.execute(its_rows.values(is_replaced=True), {"addresses": addresses})


def give_up_deferred(db: sa.Connection, addresses: Sequence[str]) -> None:
    """Count the market's mail as refused that the relay has put off for these addresses."""
    its_mail = sa.exists().where(outbox.c.id == deliveries.c.outbox_id, outbox.c.channel == MARKET)
    deferred = deliveries.update().where(
        deliveries.c.status == PENDING, deliveries.c.is_deferred, _IS_NAMED, its_mail
    )
    db.execute(deferred.values(status=REFUSED, lease=None), {"addresses": addresses})


def withdraw(db: sa.Connection, why: str, *, but: Iterable[str]) -> int:
    """Give up all that is owed on any other channel. Returns how many deliveries that was."""
    its_mail = sa.exists().where(
        outbox.c.id == deliveries.c.outbox_id, outbox.c.channel.not_in(but)
    )
    owed = deliveries.update().where(deliveries.c.status.in_([PENDING, HELD]), its_mail)
    return db.execute(owed.values(status=REFUSED, reply=why)).rowcount


def _deliveries(db: sa.Connection, query: sa.Executable, **parameters: Any) -> list[Delivery]:
    return [Delivery(*row) for row in db.execute(query, parameters)]
