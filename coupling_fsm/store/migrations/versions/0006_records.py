"""Alerts and reasons become records, and a session keeps its version and its reports' fingerprints.

A stored sentence becomes a record that holds that sentence. The journal does not change.
"""

import hashlib
import json
import re
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_SUBJECTS = {"atc.published": "border", "order_book.sent": "party"}
_OF_ONE_NODE = ("relay_down", "bounces_unread", "folder_unread")
_KEYS = {
    r"(step_waits:.*):the session is held": r"\1:held",
    r"(step_waits:.*):it needs an approval": r"\1:needs_approval",
    r"(step_waits:.*):(\S+) comes first": r"\1:comes_first:\2",
    r"(step_waits:\d+:[^:]+):.* \(doubt (\d+)\)": r"\1:doubted:\2",
    r"(message_coming:.*:[\d-]{10})T(.*):doubt": r"\1 \2:True",
    r"((?:held|message_coming|declaration_pending)(?::.*)?:[\d-]{10})T(.*)": r"\1 \2",
    r"(mail_refused):addresses|(.*):": r"\1\2",
}
"""How the keys change, so that an alert which stands is not raised again."""

Json = dict[str, Any]


def upgrade() -> None:
    op.add_column("sessions", sa.Column("version", sa.Text, nullable=False, server_default="0.1.0"))
    _rewrite("sessions", "stream", "state", _session)
    _rewrite("history", "id", "effect", _effect)
    _rewrite("outbox", "id", "rewritten", _effect)

    db, names = op.get_bind(), ("id", "key", "text", "advice", "repeats_at")
    table = sa.table("alerts", *map(sa.column, names), sa.column("subjects", sa.JSON))
    for row in db.execute(table.select()).mappings().all():
        alert = _alert({**row, "repeats": row["repeats_at"] is not None})
        changes = {"key": _key(row["key"]), "text": _as_text(alert)}
        db.execute(table.update().filter_by(id=row["id"]).values(changes))
    op.alter_column("alerts", "text", new_column_name="content")
    op.drop_column("alerts", "advice")
    op.drop_column("alerts", "subjects")


def _rewrite(name: str, key: str, column: str, change: Callable[[Any, Json], None]) -> None:
    table, db = sa.table(name, sa.column(key), sa.column(column, sa.Text)), op.get_bind()
    for identity, text in db.execute(table.select().where(table.c[column].is_not(None))).all():
        try:
            change(identity, data := json.loads(text))
        except (ValueError, KeyError, TypeError):
            continue  # A damaged row stays as it is, for the audit to report.
        if (new := _as_text(data)) != text:
            db.execute(table.update().where(table.c[key] == identity).values({column: new}))


def _as_text(data: Json) -> str:
    return json.dumps(data, separators=(",", ":"), ensure_ascii=False)


def _effect(_: int, effect: Json) -> None:
    if effect["kind"].startswith("alert"):
        old: Json = {
            name: effect.pop(name)
            for name in ("key", "text", "advice", "repeats")
            if name in effect
        }
        effect["alert"] = _alert(old)
    for name in ("because", "ignored_because"):
        if isinstance(value := effect.get(name), list):
            effect[name] = [{"why": "worded", "text": each} for each in value]
        elif value:
            effect[name] = {"why": "worded", "text": value}


def _alert(old: Json) -> Json:
    name, *parts = _key(old["key"]).split(":")
    node = parts.pop() if parts and name in _OF_ONE_NODE else ""
    message = parts[1] if name in ("message_coming", "step_waits") and len(parts) > 1 else ""
    named = {"kind": "worded", "name": name, "about": ":".join(parts), "node": node}
    kept: Json = {key: old[key] for key in ("text", "advice", "repeats", "subjects") if key in old}
    return {**named, "message": message, "text": "", **kept}


def _key(old: str) -> str:
    changed = (found.expand(new) for was, new in _KEYS.items() if (found := re.fullmatch(was, old)))
    return next(changed, old)


def _session(stream: str, state: Json) -> None:
    state["alerts"] = [_alert({"key": key}) for key in state.get("alerts", [])]
    _keep_reports(state, _inputs_of(op.get_bind(), stream))


def _inputs_of(db: sa.Connection, stream: str) -> list[str]:
    query = sa.text("SELECT input FROM journal WHERE stream = :stream ORDER BY sequence")
    return list(db.scalars(query, {"stream": stream}))


def _keep_reports(state: dict[str, Any], inputs: list[str]) -> None:
    """The journal has each event in the very text that its fingerprint is taken of."""
    journalled: dict[str, list[str]] = {}
    for text in inputs:
        event = json.loads(text)
        subject = event.get(_SUBJECTS.get(event["type"], "type"))
        journalled.setdefault(subject, []).append(hashlib.sha256(text.encode()).hexdigest()[:16])
    if results := state.pop("final_results", None):
        journalled["results.published"] = [results]

    counts, state["reports"], state["proved"] = state.get("reports", []), [], []
    for subject, count in counts:
        if subject.startswith("proved "):
            state["proved"].append(subject.removeprefix("proved "))
        else:
            latest = ([""] * count + journalled.get(subject, []))[-count:]
            state["reports"] += [{"subject": subject, "fingerprint": each} for each in latest]
