"""The desk's alerts: which are open, which repeat, and who has acknowledged them."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import sqlalchemy as sa
from pydantic import TypeAdapter

from coupling_fsm.engine.alerts import Alert
from coupling_fsm.engine.effects import AlertRaised
from coupling_fsm.store.schema import alerts
from coupling_fsm.streams import Stream


@dataclass(frozen=True)
class OpenAlert:
    """An alert that has not been cleared."""

    id: int
    stream: Stream
    alert: Alert
    one_off: bool
    raised_at: datetime
    acknowledged_by: str | None

    @property
    def is_acknowledged(self) -> bool:
        return self.acknowledged_by is not None


_ALERT: TypeAdapter[Alert] = TypeAdapter(Alert)
_OPEN = alerts.select().where(alerts.c.cleared_at.is_(None)).order_by(alerts.c.id)
_OF_STREAM = _OPEN.where(alerts.c.stream == sa.bindparam("name"))
_DUE = sa.select(alerts.c.id).where(alerts.c.repeats_at <= sa.bindparam("now")).limit(1)
_CHANGE = alerts.update().filter_by(
    stream=sa.bindparam("name"), key=sa.bindparam("which"), cleared_at=None
)


def add(
    db: sa.Connection, stream: Stream, raised: AlertRaised, repeats_at: datetime | None
) -> None:
    row = {"stream": stream, "key": raised.alert.key, "content": _as_stored(raised.alert)}
    times = {"raised_at": raised.at, "repeats_at": repeats_at}
    db.execute(alerts.insert(), {**row, **times, "one_off": raised.one_off})


def count_again(db: sa.Connection, stream: Stream, alert: Alert) -> bool:
    """Put it in the place of an open one of its kind and source. False if there is none."""
    still_open = open_in(db, stream) if alert.source else []
    for earlier in (each.alert for each in still_open if each.alert.key == alert.key):
        update(db, stream, [], [replace(alert, times=earlier.times + 1)])
        return True
    return False


def update(
    db: sa.Connection, stream: Stream, before: Collection[Alert], now: Iterable[Alert]
) -> None:
    """Store the details of each standing alert that are not as they were before."""
    for alert in (each for each in now if each not in before):
        db.execute(_CHANGE, {"name": stream, "which": alert.key, "content": _as_stored(alert)})


def clear(db: sa.Connection, stream: Stream, key: str, at: datetime) -> None:
    db.execute(_CHANGE, {"name": stream, "which": key, "cleared_at": at, "repeats_at": None})


def acknowledge(db: sa.Connection, alert: OpenAlert, actor: str, at: datetime) -> None:
    changes = {"acknowledged_by": actor, "repeats_at": None}
    cleared = {"cleared_at": at if alert.one_off else None}
    db.execute(alerts.update().filter_by(id=alert.id).values(changes | cleared))


def repeat_at(db: sa.Connection, alert: OpenAlert, at: datetime | None) -> None:
    db.execute(alerts.update().filter_by(id=alert.id).values(repeats_at=at))


def open_in(db: sa.Connection, stream: Stream) -> list[OpenAlert]:
    return _loaded(db.execute(_OF_STREAM, {"name": stream}))


def was_raised(db: sa.Connection, stream: Stream, key: str) -> bool:
    """Whether the stream has ever had this alert, open or not."""
    return bool(
        db.scalar(sa.select(sa.exists().where(alerts.c.stream == stream, alerts.c.key == key)))
    )


def all_open(db: sa.Connection) -> list[OpenAlert]:
    return _loaded(db.execute(_OPEN))


def is_a_reminder_due(db: sa.Connection, now: datetime) -> bool:
    return db.execute(_DUE, {"now": now}).first() is not None


def to_be_repeated(db: sa.Connection) -> list[OpenAlert]:
    """All that the next reminder will name, the newest first."""
    return _loaded(db.execute(_OPEN.where(alerts.c.repeats_at.is_not(None))))[::-1]


def _as_stored(alert: Alert) -> str:
    return _ALERT.dump_json(alert).decode()


def _loaded(rows: Iterable[sa.Row[Any]]) -> list[OpenAlert]:
    return [
        OpenAlert(
            r.id,
            r.stream,
            _ALERT.validate_json(r.content),
            r.one_off,
            r.raised_at,
            r.acknowledged_by,
        )
        for r in rows
    ]
