"""The notifications, numbered in order. Subscribers and the public feed share them."""

import json
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coupling_fsm.store.schema import notifications

LAST_POSSIBLE = 2**63 - 1

_LAST = sa.select(sa.func.max(notifications.c.sequence))
_CONTENT = sa.select(notifications.c.content)


def next_sequence(db: sa.Connection, restored_at: datetime | None = None) -> int:
    """After a restore it goes on from the time in milliseconds. No lost number can be that high."""
    floor = int(restored_at.timestamp() * 1000) if restored_at else 0
    return max(db.scalar(_LAST) or 0, floor) + 1


def add(db: sa.Connection, sequence: int, kind: str, content: str) -> None:
    db.execute(notifications.insert(), {"sequence": sequence, "type": kind, "content": content})


def after(db: sa.Connection, cursor: int, most: int) -> list[dict[str, Any]]:
    query = _CONTENT.where(notifications.c.sequence > cursor).order_by(notifications.c.sequence)
    return [*map(json.loads, db.scalars(query.limit(most)))]


def before(db: sa.Connection, kind: str, cursor: int, most: int) -> list[dict[str, Any]]:
    """The newest first."""
    query = _CONTENT.where(notifications.c.type == kind, notifications.c.sequence < cursor)
    newest_first = query.order_by(notifications.c.sequence.desc())
    return [*map(json.loads, db.scalars(newest_first.limit(most)))]
