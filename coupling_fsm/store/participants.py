"""The last participant list that could be read, for while its file cannot."""

from collections.abc import Sequence

import sqlalchemy as sa

from coupling_fsm.config.participants import Participant
from coupling_fsm.store.schema import participants


def load(db: sa.Connection) -> tuple[Participant, ...]:
    rows = db.execute(participants.select())
    return tuple(Participant(row.email, row.language, frozenset(row.follows)) for row in rows)


def save(db: sa.Connection, listed: Sequence[Participant]) -> None:
    db.execute(participants.delete())
    rows = [vars(each) | {"follows": sorted(each.follows)} for each in listed]
    db.execute(participants.insert(), rows)
