"""Reads real time. Nodes that share a database all go by its clock, and never by their own."""

from datetime import UTC, datetime

import sqlalchemy as sa

_SERVERS = sa.select(sa.func.clock_timestamp())


def now(db: sa.Connection) -> datetime:
    if db.dialect.name == "sqlite":
        return datetime.now(UTC)
    instant: datetime = db.execute(_SERVERS).scalar_one()
    return instant.astimezone(UTC)
