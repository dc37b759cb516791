"""Finds and rewrites each row that holds a former recipient's data."""

import json
import quopri
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import sqlalchemy as sa

from coupling_fsm.members.erasing import Eraser
from coupling_fsm.store import schema
from coupling_fsm.store.mail.outbox import HELD, MAIL, MARKET, PENDING, WITHDRAWN
from coupling_fsm.store.sessions import journal

_JSON = {"input", "effect", "state", "content", "rewritten", "filing"}
_TEXTS = {
    schema.journal: ("input", "reason"),
    schema.history: ("effect",),
    schema.sessions: ("state",),
    schema.halts: ("state",),
    schema.alerts: ("content", "key"),
    schema.documents: ("filing",),
    schema.notifications: ("content",),
    schema.deliveries: ("recipient", "reply"),
}
"""The columns of text that can hold it. The outbox and the stored list are handled apart."""
TABLES = (*_TEXTS, schema.outbox, schema.participant_list)

MailEditor = Callable[[bytes, Callable[[str], str]], bytes]


class Place(NamedTuple):
    """One row, by its primary key."""

    table: sa.Table
    key: Mapping[str, Any]


def find(db: sa.Connection, eraser: Eraser, edit: MailEditor) -> list[Place]:
    """It reads every table, so it must not hold the write lock."""
    return [
        Place(table, {each.name: row[each.name] for each in table.primary_key})
        for table in (*_TEXTS, schema.outbox)
        for row in _candidates(db, table, eraser.clues)
        if _changes(row, table, eraser, edit)
    ]


def rewrite(
    db: sa.Connection, places: list[Place], eraser: Eraser, edit: MailEditor
) -> dict[int, str]:
    """Return the new hashes of the journal's entries that this has changed."""
    entries = {}
    for table, key in places:
        row = db.execute(table.select().filter_by(**key)).mappings().one()
        if table is schema.journal:
            entries[row["id"]] = _changes(row, table, eraser, edit)
        elif changes := _changes(row, table, eraser, edit):
            if "recipient" in changes and row["status"] in (PENDING, HELD):
                changes |= {"status": WITHDRAWN, "reply": "its address was erased", "lease": None}
            db.execute(table.update().filter_by(**key).values(changes))
    return journal.erase(db, {number: each for number, each in entries.items() if each})


def _candidates(
    db: sa.Connection, table: sa.Table, clues: list[str]
) -> Iterator[Mapping[Any, Any]]:
    query = table.select().execution_options(yield_per=500)
    if table is not schema.outbox:
        texts = (sa.func.lower(table.c[name]) for name in _TEXTS[table])
        query = query.where(sa.or_(*(text.contains(each) for text in texts for each in clues)))
    for row in db.execute(query).mappings():
        plain = quopri.decodestring(row["content"]).lower() if table is schema.outbox else None
        if plain is None or any(each.encode() in plain for each in clues):
            yield row


def _changes(
    row: Mapping[Any, Any], table: sa.Table, eraser: Eraser, edit: MailEditor
) -> dict[str, Any]:
    new: dict[str, Any] = {
        name: _from_json(eraser, text)
        if name in _JSON
        else eraser.from_text(text, is_free=name in ("reason", "reply"))
        for name in _TEXTS.get(table, ("rewritten",))
        if (text := row[name])
    }
    if table is schema.outbox and row["channel"] in MAIL:
        is_free = row["channel"] != MARKET or row["label"] in eraser.notices
        new["content"] = edit(row["content"], partial(eraser.from_text, is_free=is_free))
    elif table is schema.outbox:
        new["content"] = _from_json(eraser, row["content"].decode()).encode()
    elif table is schema.journal and row["body"] and new["input"] != row["input"]:
        new["body"] = b""  # The request as it was signed has it too.
    return {name: value for name, value in new.items() if value != row[name]}


def _from_json(eraser: Eraser, text: str) -> str:
    try:
        before = json.loads(text)
    except ValueError:  # A channel may carry plain text.
        return eraser.from_text(text)
    after = eraser.from_record(before)
    return text if after == before else json.dumps(after, ensure_ascii=False, separators=(",", ":"))
