"""The notifications, numbered in order. Subscribers and the public feed share them."""

import json
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coupling_fsm.store.schema import notifications
from coupling_fsm.store.unit_of_work import UnitOfWork

STREAM = "notifications"
"""The outbox keeps a stream's deliveries in order, and subscribers need them all in one."""

LAST_POSSIBLE = 2**63 - 1

_CONTENT = sa.select(notifications.c.content)


def next_sequence(work: UnitOfWork) -> int:
    return work.next_number(notifications.c.sequence)


def skip_past_the_lost(work: UnitOfWork, real_now: datetime) -> None:
    """After a restore, go on from the time in milliseconds. No lost number can be that high."""
    work.skip_to(notifications.c.sequence, int(real_now.timestamp() * 1000))


def add(work: UnitOfWork, sequence: int, kind: str, content: str) -> None:
    work.insert(notifications, {"sequence": sequence, "type": kind, "content": content})


def after(db: sa.Connection, cursor: int, most: int) -> list[dict[str, Any]]:
    query = _CONTENT.where(notifications.c.sequence > cursor).order_by(notifications.c.sequence)
    return [*map(json.loads, db.scalars(query.limit(most)))]


def before(db: sa.Connection, kind: str, cursor: int, most: int) -> list[dict[str, Any]]:
    """The newest first."""
    query = _CONTENT.where(notifications.c.type == kind, notifications.c.sequence < cursor)
    newest_first = query.order_by(notifications.c.sequence.desc())
    return [*map(json.loads, db.scalars(newest_first.limit(most)))]
