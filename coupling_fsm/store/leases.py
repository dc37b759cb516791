"""A node's claim on the deliveries that it is sending. If it dies or freezes, the claim runs out.

A leased delivery is simply one whose `due_at` has been pushed a little way ahead.
"""

from datetime import timedelta

import sqlalchemy as sa

from coupling_fsm.store import clock
from coupling_fsm.store.outbox import PENDING, Batch
from coupling_fsm.store.schema import deliveries

LENGTH = timedelta(seconds=3)


def take(db: sa.Connection, batch: Batch) -> None:
    its_rows = deliveries.update().filter_by(outbox_id=batch.id)
    chosen = its_rows.where(deliveries.c.recipient.in_(batch.attempts))
    db.execute(chosen.values(lease=batch.lease, due_at=clock.now(db) + LENGTH))


def renew(db: sa.Connection, batch: Batch) -> bool:
    """False if another node has taken any of them over."""
    ours = deliveries.update().filter_by(outbox_id=batch.id, lease=batch.lease, status=PENDING)
    return db.execute(ours.values(due_at=clock.now(db) + LENGTH)).rowcount == len(batch.attempts)


def give_up(db: sa.Connection, batch: Batch) -> None:
    """Those that were not tried are due again at once."""
    ours = deliveries.update().filter_by(outbox_id=batch.id, lease=batch.lease)
    db.execute(ours.values(lease=None, due_at=clock.now(db)))
