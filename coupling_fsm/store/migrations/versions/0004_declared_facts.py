"""Sessions keep their facts under the names that a rulebook declares, and messages have details.

The tables keep their columns. Only the JSON in them changes, and the journal not at all.
"""

import json
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_FACTS = {
    "failed_ccps": "ccp_failure",
    "calculation_problem": "calculation_problem",
    "preliminary_results": "preliminary_results",
    "risk": "risk",
    "declared": "declared",
    "declared_borders": "declared_borders",
    "link": "link",
}


def upgrade() -> None:
    _rewrite("sessions", "stream", "state", '"failed_ccps":', _session)
    _rewrite("history", "id", "effect", '"kind":"message"', _message)
    _rewrite("outbox", "id", "rewritten", '"kind":"message"', _message)


def _session(state: dict[str, Any]) -> None:
    state["facts"] = []
    for old, fact in _FACTS.items():
        value = state.pop(old, None) or []
        values = ["yes"] if value is True else [value] if isinstance(value, str) else value
        state["facts"] += [[fact, each] for each in values]


def _message(message: dict[str, Any]) -> None:
    bilateral = message.pop("bilateral", None)
    message["details"] = {} if bilateral is None else {"bilateral": bilateral}


def _rewrite(
    name: str, key: str, column: str, mark: str, change: Callable[[dict[str, Any]], None]
) -> None:
    table, db = sa.table(name, sa.column(key), sa.column(column, sa.Text)), op.get_bind()
    old = table.select().where(table.c[column].contains(mark, autoescape=True))
    for identity, text in db.execute(old).all():
        try:
            data = json.loads(text)
        except ValueError:
            continue  # A damaged row stays as it is, for the audit to report.
        change(data)
        new = json.dumps(data, separators=(",", ":"), ensure_ascii=False)
        db.execute(table.update().where(table.c[key] == identity).values({column: new}))
