"""The participant list that is in force, which outlasts a file that cannot be used."""

import hashlib
from collections.abc import Iterable

import sqlalchemy as sa
from pydantic import TypeAdapter

from coupling_fsm.members.directory import Directory
from coupling_fsm.members.participants import Participant
from coupling_fsm.store.schema import participant_list

_DIRECTORY = TypeAdapter(Directory)


def digest_of(listed: Iterable[Participant]) -> str:
    rows = [(p.email, p.language, sorted(p.follows), p.name, p.phones, p.last_day) for p in listed]
    return hashlib.sha256(repr(rows).encode()).hexdigest()


def digest(db: sa.Connection) -> str | None:
    found: str | None = db.scalar(sa.select(participant_list.c.digest))
    return found


def load(db: sa.Connection) -> Directory:
    content = db.scalar(sa.select(participant_list.c.content))
    return _DIRECTORY.validate_json(content) if content else Directory()


def save(db: sa.Connection, directory: Directory) -> None:
    content = _DIRECTORY.dump_json(directory, exclude_defaults=True).decode()
    row = {"digest": digest_of(directory.listed), "content": content}
    db.execute(participant_list.delete())
    db.execute(participant_list.insert(), row)
