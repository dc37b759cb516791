"""The signatures that have been used, for as long as a copy of their request could be taken."""

from datetime import datetime
from typing import NamedTuple

import sqlalchemy as sa

from coupling_fsm.store.schema import signatures

_TARGET = sa.select(signatures.c.target).filter_by(digest=sa.bindparam("digest"))


class Signature(NamedTuple):
    """One use of a signature."""

    digest: str
    """Of all that is signed, so that it is the same under either of a partner's secrets."""
    target: str
    """A digest of the request's path and query, which no signature covers."""
    kept_until: datetime


def is_spent(db: sa.Connection, signature: Signature) -> bool:
    """Whether it was first used with another path or query."""
    return db.scalar(_TARGET, {"digest": signature.digest}) not in (None, signature.target)


def spend(db: sa.Connection, signature: Signature, now: datetime) -> None:
    if db.scalar(_TARGET, {"digest": signature.digest}) is None:
        db.execute(signatures.delete().where(signatures.c.kept_until < now))
        db.execute(signatures.insert(), signature._asdict())
