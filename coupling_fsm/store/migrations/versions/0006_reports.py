"""A session keeps the fingerprint of each report that could be voided, and not only a count."""

import hashlib
import json
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_SUBJECTS = {"atc.published": "border", "order_book.sent": "party"}


def upgrade() -> None:
    db = op.get_bind()
    for stream, text in db.execute(sa.text("SELECT stream, state FROM sessions")).all():
        try:
            state = json.loads(text)
            _keep_reports(state, _inputs_of(db, stream))
        except (ValueError, KeyError):
            continue  # A damaged row stays as it is, for the audit to report.
        row = {"stream": stream, "state": json.dumps(state, separators=(",", ":"))}
        db.execute(sa.text("UPDATE sessions SET state = :state WHERE stream = :stream"), row)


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
