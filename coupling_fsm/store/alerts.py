"""The desk's alerts: which are open, which repeat, and who has acknowledged them."""

from dataclasses import dataclass, fields
from datetime import datetime

import sqlalchemy as sa

from coupling_fsm.engine.effects import AlertRaised
from coupling_fsm.store.schema import alerts


@dataclass(frozen=True)
class OpenAlert:
    """An alert that has not been cleared."""

    id: int
    stream: str
    key: str
    text: str
    advice: str
    one_off: bool
    raised_at: datetime
    acknowledged_by: str | None
    subjects: list[str]
    """What the desk has been told of under it. A new subject raises it again."""

    @property
    def is_acknowledged(self) -> bool:
        return self.acknowledged_by is not None

    @property
    def cause(self) -> str:
        return self.key.partition(":")[0]


_OPEN = (
    sa.select(*(alerts.c[field.name] for field in fields(OpenAlert)))
    .where(alerts.c.cleared_at.is_(None))
    .order_by(alerts.c.id)
)
_OF_STREAM = _OPEN.where(alerts.c.stream == sa.bindparam("name"))
_CLEAR = alerts.update().filter_by(
    stream=sa.bindparam("name"), key=sa.bindparam("cause"), cleared_at=None
)
_TO_REPEAT = _OPEN.where(alerts.c.repeats_at <= sa.bindparam("now"))


def add(db: sa.Connection, stream: str, alert: AlertRaised, repeats_at: datetime | None) -> None:
    row = {"key": alert.key, "text": alert.text, "advice": alert.advice, "one_off": alert.one_off}
    db.execute(
        alerts.insert(), {"stream": stream, "raised_at": alert.at, "repeats_at": repeats_at, **row}
    )


def clear(db: sa.Connection, stream: str, key: str, at: datetime) -> None:
    db.execute(_CLEAR, {"name": stream, "cause": key, "cleared_at": at, "repeats_at": None})


def acknowledge(db: sa.Connection, alert: OpenAlert, actor: str, at: datetime) -> None:
    changes = {"acknowledged_by": actor, "repeats_at": None}
    cleared = {"cleared_at": at if alert.one_off else None}
    db.execute(alerts.update().filter_by(id=alert.id).values(changes | cleared))


def reword(db: sa.Connection, stream: str, key: str, text: str, subjects: list[str]) -> None:
    still_open = alerts.update().filter_by(stream=stream, key=key, cleared_at=None)
    db.execute(still_open.values(text=text, subjects=subjects))


def repeat_at(db: sa.Connection, alert: OpenAlert, at: datetime) -> None:
    wording = {"text": alert.text, "advice": alert.advice}
    db.execute(alerts.update().filter_by(id=alert.id).values(repeats_at=at, **wording))


def open_in(db: sa.Connection, stream: str) -> list[OpenAlert]:
    return [OpenAlert(*row) for row in db.execute(_OF_STREAM, {"name": stream})]


def was_raised(db: sa.Connection, stream: str, key: str) -> bool:
    """Whether the stream has ever had this alert, open or not."""
    return bool(
        db.scalar(sa.select(sa.exists().where(alerts.c.stream == stream, alerts.c.key == key)))
    )


def all_open(db: sa.Connection) -> list[OpenAlert]:
    return [OpenAlert(*row) for row in db.execute(_OPEN)]


def due_to_repeat(db: sa.Connection, now: datetime) -> list[OpenAlert]:
    return [OpenAlert(*row) for row in db.execute(_TO_REPEAT, {"now": now})]
