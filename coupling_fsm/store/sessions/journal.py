"""Every input, with who gave it and when. Replaying a session's stream gives the session.

Each entry's hash covers the one before it, so a change to one shows in all that follow. The only
change that is allowed is an erasure, which is itself an entry, and gives the new hashes.
"""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from coupling_fsm.inputs import INPUTS, Erasure, Event, Input
from coupling_fsm.inputs.event_names import names_giving
from coupling_fsm.inputs.parsing import as_declared
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.store import sessions
from coupling_fsm.store.schema import journal
from coupling_fsm.streams import DESK_STREAM, Stream

_SEALED = ("stream", "sequence", "at", "actor", "reason", "input", "webhook_id")
_RECENT = 300
_LAST = (
    sa.select(journal.c.sequence, journal.c.hash)
    .where(journal.c.stream == sa.bindparam("name"))
    .order_by(journal.c.sequence.desc())
    .limit(1)
)
_ADD = journal.insert()
_BODY = sa.select(journal.c.body).filter_by(
    actor=sa.bindparam("actor"), webhook_id=sa.bindparam("webhook_id")
)


@dataclass(frozen=True)
class Origin:
    """Who gave an input, and why or how."""

    actor: str
    reason: str = ""
    webhook_id: str | None = None
    body: bytes | None = None
    """The request as it was signed, with any fields that we do not use."""
    timestamp: datetime | None = None
    """When a partner says that it happened. The journal has that in the body."""


@dataclass(frozen=True)
class Entry:
    """One input with its instant and its origin."""

    at: datetime
    input: Input
    origin: Origin


def append(db: sa.Connection, stream: Stream, entry: Entry) -> None:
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
        "body": origin.body,
    }
    row["hash"] = hash_of(row, previous_hash)
    db.execute(_ADD, row)


def hash_of(row: Mapping[Any, Any], previous_hash: str) -> str:
    sealed = json.dumps([previous_hash, *(row[name] for name in _SEALED)], default=_as_sealed)
    return hashlib.sha256(sealed.encode() + (row["body"] or b"")).hexdigest()


def resealed(db: sa.Connection) -> dict[int, str]:
    """By number, the hashes of the entries from which something was erased."""
    found: dict[int, str] = {}
    query = sa.select(journal.c.input).filter_by(stream=DESK_STREAM).order_by(journal.c.sequence)
    for text in db.scalars(query):
        with suppress(ValueError):  # The chain then shows which entry is damaged.
            found |= Erasure.model_validate_json(text).resealed
    return found


def erase(db: sa.Connection, changes: Mapping[int, Mapping[str, Any]]) -> dict[int, str]:
    """Change these entries, and return the hashes for the `Erasure` that must record it.

    Each keeps the hash that it had, so the chain and any head still hold. One that was already
    tampered with gets no new hash, and so goes on failing the audit.
    """
    earlier, hashes = resealed(db) if changes else {}, {}
    for number, change in changes.items():
        row = db.execute(journal.select().filter_by(id=number)).mappings().one()
        before = sa.select(journal.c.hash).filter_by(
            stream=row["stream"], sequence=row["sequence"] - 1
        )
        previous = db.scalar(before) or ""
        if hash_of(row, previous) == earlier.get(number, row["hash"]):
            hashes[number] = hash_of({**row, **change}, previous)
        db.execute(journal.update().filter_by(id=number).values(change))
    return hashes


def _as_sealed(value: datetime | Stream) -> str:
    return value.isoformat() if isinstance(value, datetime) else str(value)


def rows(db: sa.Connection) -> Iterable[Mapping[Any, Any]]:
    """All streams together, in the order that they were committed."""
    query = journal.select().order_by(journal.c.id).execution_options(yield_per=500)
    return db.execute(query).mappings()


def entries(db: sa.Connection, stream: Stream) -> list[Entry]:
    """A session's events are read by the rulebook that it began with."""
    auction = stored.auction if (stored := sessions.get(db, stream)) else None
    rows = db.execute(journal.select().filter_by(stream=stream).order_by(journal.c.sequence))
    return [Entry(row.at, _input(row.input, auction), _origin(row)) for row in rows]


def body_of(db: sa.Connection, actor: str, webhook_id: str) -> bytes | None:
    """What came under this id before, if anything did."""
    body: bytes | None = db.scalar(_BODY, {"actor": actor, "webhook_id": webhook_id})
    return body


def time_of(db: sa.Connection, actor: str, webhook_id: str) -> datetime | None:
    at: datetime | None = db.scalar(
        sa.select(journal.c.at).filter_by(actor=actor, webhook_id=webhook_id)
    )
    return at


def has_been_reported(db: sa.Connection, auction: Auction, name: str) -> bool:
    """Whether a partner has ever sent this auction an event that gives what this one does."""
    return any(_has_come(db, auction, each) for each in [name, *names_giving(auction, name)])


def _has_come(db: sa.Connection, auction: Auction, name: str) -> bool:
    kind, _, subject = name.partition(" ")
    key = "region" if subject in auction.terms.regions else auction.subject_of(kind)
    fields = {"type": kind} | ({key: subject} if subject else {})
    query = sa.select(journal.c.id).where(
        journal.c.actor.startswith("partner "),
        sa.cast(journal.c.stream, sa.Text).startswith(f"{auction.name}/", autoescape=True),
        *(journal.c.input.contains(f'"{k}":"{v}"', autoescape=True) for k, v in fields.items()),
    )
    return db.scalar(query.order_by(journal.c.id.desc()).limit(1)) is not None


def actors(db: sa.Connection) -> list[str]:
    return [*db.scalars(sa.select(journal.c.actor).distinct())]


def last_by_actor(db: sa.Connection) -> dict[str, datetime]:
    """When each actor last gave an input. Only the latest are read, however long the journal is."""
    latest = sa.select(journal.c.actor, journal.c.at).order_by(journal.c.id.desc())
    recent = latest.limit(_RECENT).subquery()
    query = sa.select(recent.c.actor, sa.func.max(recent.c.at)).group_by(recent.c.actor)
    return {actor: at for actor, at in db.execute(query)}  # noqa: C416 - `dict` takes it for one


def _input(text: str, auction: Auction | None) -> Input:
    fields = json.loads(text)
    given = INPUTS.get(fields["type"], Event).model_validate(fields)
    return as_declared(auction, given) if auction else given


def _origin(row: sa.Row[Any]) -> Origin:
    return Origin(row.actor, row.reason, row.webhook_id, row.body)
