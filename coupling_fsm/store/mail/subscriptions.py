"""How far each subscriber's queue has been filled with the notifications."""

from collections.abc import Iterable
from typing import NamedTuple

import sqlalchemy as sa

from coupling_fsm.store.schema import notifications, subscriptions

_LAST = sa.select(sa.func.max(notifications.c.sequence)).scalar_subquery()
_BEHIND = subscriptions.select().where(subscriptions.c.queued_until < _LAST)


class Subscription(NamedTuple):
    """One subscriber's place among the notifications."""

    queue: str
    queued_until: int
    is_listed: bool
    """Whether the config named it at the last start."""


def load(db: sa.Connection) -> list[Subscription]:
    return [Subscription(*row) for row in db.execute(subscriptions.select())]


def behind(db: sa.Connection) -> list[Subscription]:
    return [Subscription(*row) for row in db.execute(_BEHIND)]


def save(db: sa.Connection, changed: Iterable[Subscription]) -> None:
    for each in changed:
        db.execute(subscriptions.delete().filter_by(queue=each.queue))
        db.execute(subscriptions.insert(), each._asdict())
