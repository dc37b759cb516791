"""Every input, with who gave it and when. Replaying a session's stream gives the session.

Each entry's hash covers the one before it, so a change to one shows in all that follow.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coupling_fsm.rulebook.inputs import INPUTS, Input
from coupling_fsm.store.schema import journal

_SEALED = ("stream", "sequence", "at", "actor", "reason", "input", "webhook_id")
_LAST = (
    sa.select(journal.c.sequence, journal.c.hash)
    .where(journal.c.stream == sa.bindparam("name"))
    .order_by(journal.c.sequence.desc())
    .limit(1)
)
_BODY = sa.select(journal.c.body).where(
    journal.c.actor == sa.bindparam("partner"), journal.c.webhook_id == sa.bindparam("id")
)


@dataclass(frozen=True)
class Origin:
    """Who gave an input, and why or how."""

    actor: str
    reason: str = ""
    webhook_id: str | None = None
    body: bytes | None = None
    """The request as it was signed, with any fields that we do not use."""


@dataclass(frozen=True)
class Entry:
    at: datetime
    input: Input
    origin: Origin


def is_an_operator(actor: str) -> bool:
    """The other actors are `service` and `partner NAME`."""
    return actor.casefold().partition(" ")[0] not in ("service", "partner")


def append(db: sa.Connection, stream: str, entry: Entry) -> None:
    sequence, previous_hash = db.execute(_LAST, {"name": stream}).first() or (0, "")
    origin = entry.origin
    row = {
        "stream": stream,
        "sequence": sequence + 1,
        "at": entry.at,
        "actor": origin.actor,
        "reason": origin.reason,
        "input": entry.input.model_dump_json(),
        "webhook_id": origin.webhook_id,
    }
    row["body"] = origin.body
    db.execute(journal.insert(), row | {"hash": hash_of(row, previous_hash)})


def hash_of(row: Mapping[Any, Any], previous_hash: str) -> str:
    sealed = json.dumps(
        [previous_hash, *(row[name] for name in _SEALED)], default=datetime.isoformat
    )
    return hashlib.sha256(sealed.encode() + (row["body"] or b"")).hexdigest()


def rows(db: sa.Connection) -> Iterable[Mapping[Any, Any]]:
    """All streams together, in the order that they were committed."""
    query = journal.select().order_by(journal.c.id).execution_options(yield_per=500)
    return db.execute(query).mappings()


def entries(db: sa.Connection, stream: str) -> list[Entry]:
    rows = db.execute(journal.select().filter_by(stream=stream).order_by(journal.c.sequence))
    return [
        Entry(row.at, _input(row.input), Origin(row.actor, row.reason, row.webhook_id, row.body))
        for row in rows
    ]


def body_of_webhook(db: sa.Connection, actor: str, webhook_id: str) -> bytes | None:
    body: bytes | None = db.scalar(_BODY, {"partner": actor, "id": webhook_id})
    return body


def _input(text: str) -> Input:
    fields = json.loads(text)
    return INPUTS[fields["type"]].model_validate(fields)
