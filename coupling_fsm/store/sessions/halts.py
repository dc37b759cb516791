"""The halts that are in force."""

import sqlalchemy as sa
from pydantic import TypeAdapter

from coupling_fsm.engine.effects import Halt
from coupling_fsm.store.schema import halts

_HALT = TypeAdapter(Halt)
_ALL, _REMOVE = halts.select(), halts.delete().filter_by(market=sa.bindparam("name"))


def current(db: sa.Connection) -> dict[str, Halt]:
    return {market: _HALT.validate_json(state) for market, state in db.execute(_ALL)}


def save(db: sa.Connection, market: str, halt: Halt | None) -> None:
    db.execute(_REMOVE, {"name": market})
    if halt:
        db.execute(halts.insert(), {"market": market, "state": _HALT.dump_json(halt).decode()})
