"""The open alerts, each worded by the facts as they are now."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import sqlalchemy as sa

from coupling_fsm.engine.alerts import as_they_stand
from coupling_fsm.engine.effects import AlertRaised
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import alerts, sessions
from coupling_fsm.store.alerts import OpenAlert


def open_alerts(snapshot: Snapshot) -> list[OpenAlert]:
    return reworded(snapshot.db, alerts.all_open(snapshot.db), snapshot.now)


def reworded(db: sa.Connection, found: Sequence[OpenAlert], now: datetime) -> list[OpenAlert]:
    """An approval or an entered event changes what an alert should say, and raises no new one."""
    standing: dict[tuple[str, str], AlertRaised] = {}
    for stream in {each.stream for each in found if not each.one_off}:
        with suppress(Exception):  # The alerts of a session that fails matter most of all.
            if stored := sessions.get(db, stream):
                its_own = as_they_stand(stored.auction, stored.session, now)
                standing |= {(stream, key): alert for key, alert in its_own.items()}
    return [
        replace(each, text=now_says.text, advice=now_says.advice)
        if (now_says := standing.get((each.stream, each.key)))
        else each
        for each in found
    ]
