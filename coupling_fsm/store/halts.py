"""The halts that stand."""

import sqlalchemy as sa
from pydantic import TypeAdapter

from coupling_fsm.engine.effects import Halt
from coupling_fsm.store.schema import halts

_HALT = TypeAdapter(Halt)


def stream_of(market: str) -> str:
    """The name under which a market's journal, history, alerts and mail are filed."""
    return f"market/{market}"


def standing(db: sa.Connection) -> dict[str, Halt]:
    return {market: _HALT.validate_json(state) for market, state in db.execute(halts.select())}


def save(db: sa.Connection, market: str, halt: Halt | None) -> None:
    db.execute(halts.delete().filter_by(market=market))
    if halt:
        db.execute(halts.insert(), {"market": market, "state": _HALT.dump_json(halt).decode()})
