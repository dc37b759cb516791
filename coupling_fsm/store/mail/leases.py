"""A node's claim on the deliveries that it is sending. If it dies or freezes, the claim runs out.

A leased delivery is simply one whose `due_at` has been pushed a little way ahead. A sender
passes over a row that is locked. If it waited, it could deadlock with the writer that withdraws it.
"""

from datetime import datetime

import sqlalchemy as sa

from coupling_fsm.store.mail.outbox import PENDING, Batch
from coupling_fsm.store.schema import deliveries

_ITS_ROWS = deliveries.update().where(deliveries.c.outbox_id == sa.bindparam("mail"))
_CHOSEN = _ITS_ROWS.where(deliveries.c.recipient.in_(sa.bindparam("addresses")))
_OURS = _CHOSEN.where(deliveries.c.lease == sa.bindparam("ours"), deliveries.c.status == PENDING)
_UNLOCKED = (
    sa.select(deliveries.c.recipient)
    .where(deliveries.c.outbox_id == sa.bindparam("mail"))
    .where(deliveries.c.recipient.in_(sa.bindparam("addresses")))
    .with_for_update(key_share=True, skip_locked=True)
)


def take(db: sa.Connection, batch: Batch, until: datetime) -> None:
    db.execute(_CHOSEN, _rows_of(batch) | {"lease": batch.lease, "due_at": until})


def renew(db: sa.Connection, batch: Batch, until: datetime) -> bool:
    """False if any of them is withdrawn or taken over, or is locked and so may be about to be."""
    if len(db.execute(_UNLOCKED, _rows_of(batch)).all()) < len(batch.attempts):
        return False
    changes = {"ours": batch.lease, "due_at": until}
    return db.execute(_OURS, _rows_of(batch) | changes).rowcount == len(batch.attempts)


def give_up(db: sa.Connection, batch: Batch, now: datetime) -> None:
    """Those that were not tried are due again at once."""
    db.execute(_OURS, _rows_of(batch) | {"ours": batch.lease, "lease": None, "due_at": now})


def _rows_of(batch: Batch) -> dict[str, object]:
    return {"mail": batch.id, "addresses": [*batch.attempts]}
