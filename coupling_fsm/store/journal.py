"""Every input, with who gave it and when. Replaying a session's stream gives the session.

Each entry's hash covers the one before it, so a change to one shows in all that follow.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coupling_fsm.rulebook.inputs import INPUTS, Event, Input
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.parsing import as_declared
from coupling_fsm.store import sessions
from coupling_fsm.store.schema import journal
from coupling_fsm.store.unit_of_work import UnitOfWork

_SEALED = ("stream", "sequence", "at", "actor", "reason", "input", "webhook_id")
_RECENT = 300
_LAST = (
    sa.select(journal.c.sequence, journal.c.hash)
    .where(journal.c.stream == sa.bindparam("name"))
    .order_by(journal.c.sequence.desc())
    .limit(1)
)
_BODIES = sa.select(journal.c.webhook_id, journal.c.body).where(
    journal.c.actor == sa.bindparam("actor"), journal.c.webhook_id.in_(sa.bindparam("ids"))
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
    """One input with its instant and its origin."""

    at: datetime
    input: Input
    origin: Origin


def append(work: UnitOfWork, stream: str, entry: Entry) -> None:
    end = work.recall((journal, stream), lambda db: db.execute(_LAST, {"name": stream}).first())
    sequence, previous_hash = end or (0, "")
    origin = entry.origin
    row = {
        "stream": stream,
        "sequence": sequence + 1,
        "at": entry.at,
        "actor": origin.actor,
        "reason": origin.reason,
        "input": entry.input.model_dump_json(),
        "webhook_id": origin.webhook_id,
        "body": origin.body,
    }
    row["hash"] = hash_of(row, previous_hash)
    work.insert(journal, row)
    work.memory[journal, stream] = (row["sequence"], row["hash"])
    work.memory[journal, origin.actor, origin.webhook_id] = origin.body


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
    """A session's events are read by the rulebook that it began with."""
    auction = stored.auction if (stored := sessions.get(db, stream)) else None
    rows = db.execute(journal.select().filter_by(stream=stream).order_by(journal.c.sequence))
    return [Entry(row.at, _input(row.input, auction), _origin(row)) for row in rows]


def bodies_of(work: UnitOfWork, actor: str, webhook_ids: Sequence[str]) -> list[bytes | None]:
    """What came under each of these ids before. Asking for many at once saves later queries."""
    if new := [each for each in webhook_ids if (journal, actor, each) not in work.memory]:
        rows = work.unflushed.execute(_BODIES, {"actor": actor, "ids": new})
        found = {row.webhook_id: row.body for row in rows}
        work.memory |= {(journal, actor, each): found.get(each) for each in new}
    return [work.memory[journal, actor, each] for each in webhook_ids]


def time_of(db: sa.Connection, actor: str, webhook_id: str) -> datetime | None:
    at: datetime | None = db.scalar(
        sa.select(journal.c.at).filter_by(actor=actor, webhook_id=webhook_id)
    )
    return at


def last_by_actor(db: sa.Connection) -> dict[str, datetime]:
    """When each actor last gave an input. Only the latest are read, however long the journal is."""
    latest = sa.select(journal.c.actor, journal.c.at).order_by(journal.c.id.desc())
    recent = latest.limit(_RECENT).subquery()
    query = sa.select(recent.c.actor, sa.func.max(recent.c.at)).group_by(recent.c.actor)
    return {actor: at for actor, at in db.execute(query)}  # noqa: C416 - `dict` takes it for one


def _input(text: str, auction: Auction | None) -> Input:
    fields = json.loads(text)
    if fields["type"] == "desk.voided":
        fields.setdefault("bars_repeats", False)  # It must replay as it ran.
    given = INPUTS.get(fields["type"], Event).model_validate(fields)
    return as_declared(auction, given) if auction else given


def _origin(row: sa.Row[Any]) -> Origin:
    return Origin(row.actor, row.reason, row.webhook_id, row.body)
