"""The notifications, numbered in order. Subscribers and the public feed share them."""

import json
from typing import Any

import sqlalchemy as sa

from coupling_fsm.store.schema import notifications

LAST_POSSIBLE = 2**63 - 1

_LAST = sa.select(sa.func.max(notifications.c.sequence))
_CONTENT = sa.select(notifications.c.content)


def last_sequence(db: sa.Connection) -> int:
    return db.scalar(_LAST) or 0


def add(db: sa.Connection, sequence: int, kind: str, content: str) -> None:
    db.execute(notifications.insert(), {"sequence": sequence, "type": kind, "content": content})


def after(db: sa.Connection, cursor: int, most: int) -> list[dict[str, Any]]:
    query = _CONTENT.where(notifications.c.sequence > cursor).order_by(notifications.c.sequence)
    return [*map(json.loads, db.scalars(query.limit(most)))]


def bodies_after(db: sa.Connection, cursor: int, most: int) -> list[tuple[int, str, str]]:
    """Each with its sequence and its type, byte for byte as it was first sent."""
    query = notifications.select().where(notifications.c.sequence > cursor)
    rows = db.execute(query.order_by(notifications.c.sequence).limit(most))
    return [(row.sequence, row.type, row.content) for row in rows]


def places_before(db: sa.Connection, sequence: int, count: int) -> int:
    """The number that was the last one, this many notifications earlier."""
    query = sa.select(notifications.c.sequence).where(notifications.c.sequence <= sequence)
    return db.scalar(query.order_by(notifications.c.sequence.desc()).offset(count).limit(1)) or 0


def before(db: sa.Connection, kind: str, cursor: int, most: int) -> list[dict[str, Any]]:
    """The newest first."""
    query = _CONTENT.where(notifications.c.type == kind, notifications.c.sequence < cursor)
    newest_first = query.order_by(notifications.c.sequence.desc())
    return [*map(json.loads, db.scalars(newest_first.limit(most)))]
