"""The effects of all sessions, in the order that they were committed."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

import sqlalchemy as sa
from pydantic import Field, TypeAdapter

from coupling_fsm.engine import NextStep
from coupling_fsm.engine.effects import Effect, Received
from coupling_fsm.store.schema import each_of, history, numbered_insert
from coupling_fsm.streams import DESK_STREAM, Stream

_EFFECT: TypeAdapter[Effect] = TypeAdapter(Annotated[Effect, Field(discriminator="kind")])
_PAGE = 200
_ADD, _LAST = numbered_insert(history), sa.select(sa.func.max(history.c.id))
_AFTER = history.select().where(history.c.id > sa.bindparam("cursor")).order_by(history.c.id)


@dataclass(frozen=True)
class Record:
    """One effect with its number, its stream, and the step that was then next."""

    id: int
    stream: Stream
    effect: Effect
    next_step: NextStep | None
    is_observed: bool
    """Whether the service was in observe mode, and so told the market nothing of it."""


def add(
    db: sa.Connection,
    stream: Stream,
    effect: Effect,
    next_step: NextStep | None,
    *,
    is_observed: bool,
) -> int:
    at, message = next_step or (None, None)
    row = {
        "stream": stream,
        "kind": effect.kind,
        "effect": _EFFECT.dump_json(effect).decode(),
        "is_observed": is_observed,
        "next_step_at": at,
        "next_step": message,
    }
    number: int = db.execute(_ADD, row).scalar_one()
    return number


def of_stream(db: sa.Connection, stream: Stream) -> list[Effect]:
    return [record.effect for record in records_of(db, stream)]


def records_of(db: sa.Connection, stream: Stream, kind: str | None = None) -> list[Record]:
    query = history.select().filter_by(stream=stream).order_by(history.c.id)
    return _records(db.execute(query.filter_by(kind=kind) if kind else query))


def inputs_of(db: sa.Connection, stream: Stream, latest: int | None = None) -> list[Received]:
    """A stream's inputs or only its latest few, the earliest first."""
    query = history.select().filter_by(stream=stream, kind="event").order_by(history.c.id.desc())
    found = (record.effect for record in _records(db.execute(query.limit(latest))))
    return [each for each in found if isinstance(each, Received)][::-1]


def numbered(db: sa.Connection, numbers: Iterable[int]) -> dict[int, Record]:
    found = _records(db.execute(history.select().where(history.c.id.in_(list(numbers)))))
    return {record.id: record for record in found}


def after(db: sa.Connection, cursor: int) -> list[Record]:
    return _records(db.execute(_AFTER, {"cursor": cursor}))


def latest(db: sa.Connection, count: int, *, but: Collection[str] = ()) -> list[Record]:
    """The newest first, of every kind but these."""
    query = history.select().where(history.c.kind.not_in(but))
    return _records(db.execute(query.order_by(history.c.id.desc()).limit(count)))


def back_to(db: sa.Connection, instant: datetime) -> Iterator[Record]:
    """The newest first. Some are stored late, so it reads on until a whole page is older."""
    query, before = history.select().order_by(history.c.id.desc()).limit(_PAGE), last_id(db) + 1
    while page := _records(db.execute(query.where(history.c.id < before))):
        if not (recent := [each for each in page if each.effect.at >= instant]):
            return
        yield from recent
        before = page[-1].id


def of_streams(db: sa.Connection, streams: Iterable[Stream], *kinds: str) -> list[Record]:
    query = history.select().where(
        history.c.stream.in_(each_of("streams")), history.c.kind.in_(kinds)
    )
    return _records(db.execute(query.order_by(history.c.id), {"streams": [*map(str, streams)]}))


def latest_note(db: sa.Connection) -> Received | None:
    """Of those that belong to no session."""
    is_a_note = history.c.effect.contains('"type":"desk.noted"')
    query = history.select().filter_by(stream=DESK_STREAM, kind="event").where(is_a_note)
    found = (
        each.effect for each in _records(db.execute(query.order_by(history.c.id.desc()).limit(1)))
    )
    return next((each for each in found if isinstance(each, Received)), None)


def since(db: sa.Connection, number: int, most: int, **equal: object) -> list[Record]:
    """The first records after this number. `equal` narrows by `stream` and `kind`."""
    query = history.select().where(history.c.id > number).filter_by(**equal)
    return _records(db.execute(query.order_by(history.c.id).limit(most)))


def last_of(db: sa.Connection, stream: Stream, kind: str) -> int:
    return db.scalar(sa.select(sa.func.max(history.c.id)).filter_by(stream=stream, kind=kind)) or 0


def last_id(db: sa.Connection) -> int:
    return db.scalar(_LAST) or 0


def version(db: sa.Connection, stream: Stream) -> int:
    """Grows whenever the stream's session or market changes. An alert or a call is no change."""
    query = sa.select(sa.func.max(history.c.id)).where(history.c.stream == stream)
    is_a_change = ~history.c.kind.startswith("alert") & (history.c.kind != "phoned")
    return db.scalar(query.where(is_a_change)) or 0


def _records(rows: Iterable[sa.Row[Any]]) -> list[Record]:
    return [
        Record(
            row.id,
            row.stream,
            _EFFECT.validate_json(row.effect),
            NextStep(row.next_step_at, row.next_step) if row.next_step else None,
            row.is_observed,
        )
        for row in rows
    ]
