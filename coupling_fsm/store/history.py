"""The effects of all sessions, in the order that they were committed."""

from dataclasses import dataclass
from typing import Annotated

import sqlalchemy as sa
from pydantic import Field, TypeAdapter

from coupling_fsm.engine.core import NextStep
from coupling_fsm.engine.effects import Effect
from coupling_fsm.store.schema import history

SERVICE_STREAM = "service"
"""For what belongs to no session."""

_EFFECT: TypeAdapter[Effect] = TypeAdapter(Annotated[Effect, Field(discriminator="kind")])
_ADD = history.insert().returning(history.c.id)
_AFTER = history.select().where(history.c.id > sa.bindparam("cursor")).order_by(history.c.id)


@dataclass(frozen=True)
class Record:
    id: int
    stream: str
    effect: Effect
    next_step: NextStep | None


def add(db: sa.Connection, stream: str, effect: Effect, next_step: NextStep | None = None) -> int:
    at, message = next_step or (None, None)
    row = {"effect": _EFFECT.dump_json(effect).decode(), "next_step_at": at, "next_step": message}
    record_id: int = db.execute(_ADD, {"stream": stream, **row}).scalar_one()
    return record_id


def of_stream(db: sa.Connection, stream: str) -> list[Effect]:
    query = sa.select(history.c.effect).filter_by(stream=stream).order_by(history.c.id)
    return [_EFFECT.validate_json(effect) for effect in db.scalars(query)]


def after(db: sa.Connection, cursor: int) -> list[Record]:
    return [
        Record(
            row.id,
            row.stream,
            _EFFECT.validate_json(row.effect),
            NextStep(row.next_step_at, row.next_step) if row.next_step else None,
        )
        for row in db.execute(_AFTER, {"cursor": cursor})
    ]


def last_id(db: sa.Connection) -> int:
    return db.scalar(sa.select(sa.func.max(history.c.id))) or 0
