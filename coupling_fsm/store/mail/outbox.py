"""The outbox: mail and webhooks that wait to be sent. Its instants are real time."""

import uuid
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import product
from typing import NamedTuple

import sqlalchemy as sa

from coupling_fsm.store.schema import deliveries, each_of, numbered_insert, outbox
from coupling_fsm.streams import Stream

MARKET = "market"
DESK = "desk"
MAIL = (MARKET, DESK)
PENDING, SENT, REFUSED, BOUNCED = "pending", "sent", "refused", "bounced"
FAILED = (REFUSED, BOUNCED)
HELD, WITHDRAWN = "held", "withdrawn"
"""A warning is held while its session is. Any mail is withdrawn once it is no longer true."""


class Wanted(NamedTuple):
    """What a sender can take on now."""

    queues: tuple[str, ...]
    batch_size: int
    takes_deferred: bool
    """Whether it has room for recipients who have been deferred before."""
    busy: Sequence[str]
    """Those to whom it is sending. A second mail could overtake the first."""
    in_hand: Sequence[int] | None = None
    """Given if the order does not matter. Only these items are then passed over."""


@dataclass(frozen=True)
class Batch:
    """One mail, and those of its recipients who can be tried now, with their attempts so far."""

    id: int
    queue: str
    stream: Stream
    label: str
    content: bytes
    queued_at: datetime
    attempts: dict[str, int]
    is_deferred: bool
    lease: str = field(default_factory=lambda: uuid.uuid4().hex)


class Attempt(NamedTuple):
    """The result of one try for one recipient, and when the next is due."""

    recipient: str
    status: str
    reply: str
    due_at: datetime
    is_deferred: bool


class Answered(NamedTuple):
    """When the other side answered."""

    real: datetime
    market: datetime


class PendingDelivery(NamedTuple):
    """An item that one recipient has not yet been sent."""

    queued_at: datetime
    stream: Stream
    label: str
    recipient: str
    reply: str | None


def _first_in_line() -> sa.ColumnElement[bool]:
    """No earlier mail of the same stream and queue is still pending for this recipient."""
    earlier, its_mail = deliveries.alias(), outbox.alias()
    # As a subquery, the value is hidden from PostgreSQL's planner. Its statistics say that nothing
    # is ever pending, so it would think nothing of comparing each recipient with every other.
    return ~sa.exists().where(
        earlier.c.status == sa.select(sa.literal(PENDING)).scalar_subquery(),
        earlier.c.recipient == deliveries.c.recipient,
        # By the message first, so that a mail which is written afresh keeps its place.
        sa.tuple_(its_mail.c.history_id, its_mail.c.id)
        < sa.tuple_(outbox.c.history_id, outbox.c.id),
        its_mail.c.id == earlier.c.outbox_id,
        its_mail.c.stream == outbox.c.stream,
        its_mail.c.channel == outbox.c.channel,
    )


_PENDING = sa.select(outbox.c.id).join(deliveries).where(deliveries.c.status == PENDING)
# No retry is ever put off this long, so a later one was timed by a clock that has been set back.
_TOO_FAR_AHEAD = timedelta(minutes=1)


class _Queries:
    """The queries by which a sender finds its work, among the deliveries whose turn it is."""

    def __init__(self, *is_its_turn: sa.ColumnElement[bool]) -> None:
        in_line, due_at = _PENDING.where(*is_its_turn), deliveries.c.due_at
        ready = in_line.where(
            deliveries.c.is_deferred == sa.bindparam("deferred"),
            (due_at <= sa.bindparam("now")) | (due_at > sa.bindparam("horizon")),
        )
        self.first_of_queue = (
            ready.with_only_columns(*outbox.c)
            .where(outbox.c.channel == sa.bindparam("queue"))
            .order_by(deliveries.c.outbox_id)
            .limit(1)
            .with_for_update(of=outbox, key_share=True, skip_locked=True)
        )
        self.recipients = (
            ready.with_only_columns(deliveries.c.recipient, deliveries.c.attempts)
            .where(deliveries.c.outbox_id == sa.bindparam("mail"))
            .order_by(deliveries.c.recipient)
            .limit(sa.bindparam("batch_size"))
            .with_for_update(of=deliveries, key_share=True, skip_locked=True)
        )
        self.next_due = in_line.with_only_columns(sa.func.min(due_at)).where(
            outbox.c.channel.in_(sa.bindparam("queues")),
            deliveries.c.is_deferred.in_(sa.bindparam("kinds")),
        )


_IN_ORDER = _Queries(deliveries.c.recipient.not_in(each_of("busy")), _first_in_line())
_IN_ANY_ORDER = _Queries(outbox.c.id.not_in(sa.bindparam("busy")))
_ADD_MAIL = numbered_insert(outbox)
_ADD = deliveries.insert().from_select(
    ["recipient", "outbox_id", "status", "due_at", "attempts", "is_deferred"],
    each_of("addresses").add_columns(
        sa.bindparam("mail", type_=sa.Integer),
        sa.literal(PENDING),
        sa.bindparam("now", type_=deliveries.c.due_at.type),
        sa.literal(0),
        sa.false(),
    ),
)
_OLDEST = (
    _PENDING.with_only_columns(
        outbox.c.queued_at,
        outbox.c.stream,
        outbox.c.label,
        deliveries.c.recipient,
        deliveries.c.reply,
    )
    .order_by(deliveries.c.outbox_id)
    .limit(1)
)
_STILL_OWED = sa.select(sa.func.count()).where(
    deliveries.c.outbox_id == sa.bindparam("mail"),
    deliveries.c.recipient.in_(sa.bindparam("addresses")),
    deliveries.c.status == PENDING,
)
_RECORD = (
    deliveries.update()
    .where(deliveries.c.outbox_id == sa.bindparam("mail"))
    .where(deliveries.c.recipient.in_(sa.bindparam("addresses")))
    .values(attempts=deliveries.c.attempts + 1, lease=None)
)
# What the relay has taken is sent, even if it was withdrawn in that very moment.
_RECORD_SENT = _RECORD.where(deliveries.c.status != SENT, deliveries.c.status != BOUNCED)
_RECORD_REFUSED = _RECORD.where(deliveries.c.status == PENDING)
_RECORD_IF_OURS = _RECORD_REFUSED.where(
    deliveries.c.lease.is_(None) | (deliveries.c.lease == sa.bindparam("ours"))
)


def add(
    db: sa.Connection,
    recipients: Sequence[str],
    *,
    queue: str,
    stream: Stream,
    history_id: int,
    label: str,
    content: bytes,
    now: datetime,
    mail_id: str | None,
    rewritten: str | None = None,
) -> None:
    mail: dict[str, object] = {
        "channel": queue,
        "stream": stream,
        "history_id": history_id,
        "label": label,
    }
    mail |= {"mail_id": mail_id, "rewritten": rewritten}
    number = db.execute(_ADD_MAIL, mail | {"content": content, "queued_at": now}).scalar_one()
    db.execute(_ADD, {"mail": number, "addresses": recipients, "now": now})


def next_batch(db: sa.Connection, wanted: Wanted, now: datetime) -> Batch | None:
    """New recipients come before deferred ones, then the first queue, and then the oldest mail."""
    queries, busy = _queries_for(wanted)
    for is_deferred, queue in product(_kinds(wanted), wanted.queues):
        ready = {"deferred": is_deferred, "busy": busy, "now": now}
        ready |= {"horizon": now + _TOO_FAR_AHEAD}
        if not (mail := db.execute(queries.first_of_queue, ready | {"queue": queue}).first()):
            continue
        rows = db.execute(
            queries.recipients, ready | {"mail": mail.id, "batch_size": wanted.batch_size}
        )
        if attempts := {row.recipient: row.attempts for row in rows}:
            about = (mail.id, mail.channel, mail.stream, mail.label, mail.content, mail.queued_at)
            return Batch(*about, attempts, is_deferred)
    return None


def record(db: sa.Connection, batch: Batch, attempts: Iterable[Attempt], at: Answered) -> None:
    """A node that has lost its lease may still say `sent`, but not that it will try again."""
    alike: dict[Attempt, list[str]] = defaultdict(list)
    for attempt in attempts:
        alike[attempt._replace(recipient="")].append(attempt.recipient)
    for attempt, addresses in alike.items():
        row = {name: value for name, value in attempt._asdict().items() if name != "recipient"}
        row |= {"mail": batch.id, "addresses": addresses, "tried_at": at.real}
        row |= {"answered_at": at.market}
        if attempt.status == PENDING:
            db.execute(_RECORD_IF_OURS, row | {"ours": batch.lease})
        else:
            db.execute(_RECORD_REFUSED if attempt.status == REFUSED else _RECORD_SENT, row)


def is_still_owed(db: sa.Connection, batch: Batch) -> bool:
    about = {"mail": batch.id, "addresses": [*batch.attempts]}
    return bool(db.scalar(_STILL_OWED, about) == len(batch.attempts))


def next_due(db: sa.Connection, wanted: Wanted) -> datetime | None:
    queries, busy = _queries_for(wanted)
    about = {"kinds": _kinds(wanted), "queues": wanted.queues, "busy": busy}
    due_at: datetime | None = db.scalar(queries.next_due, about)
    return due_at


def oldest_pending(db: sa.Connection, queues: Sequence[str] = ()) -> PendingDelivery | None:
    """Of these queues, or else of all."""
    row = db.execute(_OLDEST.where(outbox.c.channel.in_(queues)) if queues else _OLDEST).first()
    return PendingDelivery(*row) if row else None


def count_queued(db: sa.Connection, queue: str, since: datetime) -> int:
    query = sa.select(sa.func.count()).where(outbox.c.queued_at > since, outbox.c.channel == queue)
    return db.scalar(query) or 0


def count_pending(db: sa.Connection, queue: str) -> int:
    query = _PENDING.with_only_columns(sa.func.count()).where(outbox.c.channel == queue)
    return db.scalar(query) or 0


def withdraw_labelled(db: sa.Connection, label: str, why: str) -> None:
    its_mail = sa.exists().where(outbox.c.id == deliveries.c.outbox_id, outbox.c.label == label)
    owed = deliveries.update().where(deliveries.c.status == PENDING, its_mail)
    db.execute(owed.values(status=WITHDRAWN, reply=why, lease=None))


def tried_in_vain(db: sa.Connection, queues: Sequence[str], stream: Stream) -> dict[int, int]:
    """By each item's id, its place in the history."""
    query = _PENDING.add_columns(outbox.c.history_id).where(
        outbox.c.channel.in_(queues), outbox.c.stream == stream, deliveries.c.attempts > 0
    )
    return {row.id: row.history_id for row in db.execute(query)}


def withdraw_items(db: sa.Connection, ids: Sequence[int], why: str) -> None:
    owed = deliveries.update().where(
        deliveries.c.status == PENDING, deliveries.c.outbox_id.in_(ids)
    )
    db.execute(owed.values(status=WITHDRAWN, reply=why, lease=None))


def queues_behind(db: sa.Connection, queued_before: datetime) -> list[str]:
    """The queues that still owe something as old as this."""
    query = _PENDING.with_only_columns(outbox.c.channel).where(outbox.c.queued_at < queued_before)
    return sorted(db.scalars(query.distinct()))


def _queries_for(wanted: Wanted) -> tuple[_Queries, Sequence[object]]:
    return (_IN_ORDER, wanted.busy) if wanted.in_hand is None else (_IN_ANY_ORDER, wanted.in_hand)


def _kinds(wanted: Wanted) -> list[bool]:
    return [False, True] if wanted.takes_deferred else [False]


_ITS_ROWS = deliveries.update().where(deliveries.c.outbox_id == sa.bindparam("mail"))
_CHOSEN = _ITS_ROWS.where(deliveries.c.recipient.in_(sa.bindparam("addresses")))
_OURS = _CHOSEN.where(deliveries.c.lease == sa.bindparam("ours"), deliveries.c.status == PENDING)
_UNLOCKED = (
    sa.select(deliveries.c.recipient)
    .where(deliveries.c.outbox_id == sa.bindparam("mail"))
    .where(deliveries.c.recipient.in_(sa.bindparam("addresses")))
    .with_for_update(key_share=True, skip_locked=True)
)


def take_lease(db: sa.Connection, batch: Batch, until: datetime) -> None:
    """Push the deliveries' `due_at` ahead. If this node dies or freezes, another then has them.

    A sender passes over a locked row. If it waited, it could deadlock with the writer.
    """
    db.execute(_CHOSEN, _rows_of(batch) | {"lease": batch.lease, "due_at": until})


def renew_lease(db: sa.Connection, batch: Batch, until: datetime) -> bool:
    """False if any of them is withdrawn or taken over, or is locked and so may be about to be."""
    if len(db.execute(_UNLOCKED, _rows_of(batch)).all()) < len(batch.attempts):
        return False
    changes = {"ours": batch.lease, "due_at": until}
    return db.execute(_OURS, _rows_of(batch) | changes).rowcount == len(batch.attempts)


def give_up_lease(db: sa.Connection, batch: Batch, now: datetime) -> None:
    """Those that were not tried are due again at once."""
    db.execute(_OURS, _rows_of(batch) | {"ours": batch.lease, "lease": None, "due_at": now})


def _rows_of(batch: Batch) -> dict[str, object]:
    return {"mail": batch.id, "addresses": [*batch.attempts]}
