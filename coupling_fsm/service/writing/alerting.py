"""Opens and clears the desk's alerts, the engine's and the service's own."""

from collections.abc import Collection, Sequence

import sqlalchemy as sa

from coupling_fsm.engine import alert_changes
from coupling_fsm.engine.alerts import Alert, OldNews, SessionExpired
from coupling_fsm.engine.effects import (
    AlertCleared,
    AlertRaised,
    Effect,
    Expired,
    Finished,
    HaltChanged,
    Received,
)
from coupling_fsm.service.writing.transaction import RecordedEffect, Transaction
from coupling_fsm.store.sessions import alerts
from coupling_fsm.streams import Stream


def update_alerts(transaction: Transaction, recorded: RecordedEffect) -> None:
    """The handler that opens and clears alerts, whether the engine or the service raised them."""
    match recorded.effect:
        case AlertRaised(at=at, alert=alert) as raised:
            repeats_at = at + transaction.rulebook.alerts.repeat if alert.repeats else None
            alerts.add(transaction.db, recorded.stream, raised, repeats_at)
        case AlertCleared(at=at, alert=alert):
            alerts.clear(transaction.db, recorded.stream, alert.key, at)
        case Expired() | Finished() | HaltChanged() | Received(type="clock.set_back") as effect:
            for each in alerts.open_in(transaction.db, recorded.stream):
                if each.one_off and _is_settled_by(effect, each.alert):
                    transaction.record(recorded.stream, AlertCleared(effect.at, each.alert))


def _is_settled_by(effect: Effect, alert: Alert) -> bool:
    """These alerts then need no acknowledgement."""
    return isinstance(effect, Expired) or isinstance(alert, SessionExpired | OldNews)


def alert_once(transaction: Transaction, stream: Stream, alert: Alert) -> None:
    """Alert the desk to something that happened once. Only an acknowledgement clears it."""
    transaction.record(stream, AlertRaised(transaction.now, alert, one_off=True))


def standing(db: sa.Connection, stream: Stream, causes: Collection[str]) -> list[Alert]:
    found = (each.alert for each in alerts.open_in(db, stream) if not each.one_off)
    return [alert for alert in found if alert.cause in causes]


def keep_current(
    transaction: Transaction, stream: Stream, causes: Collection[str], called_for: Sequence[Alert]
) -> None:
    """Make these the alerts that stand for these causes, by the rule that the engine goes by."""
    before = standing(transaction.db, stream, causes)
    for change in alert_changes(before, called_for, transaction.now):
        transaction.record(stream, change)
    alerts.update(transaction.db, stream, before, called_for)


def is_open(transaction: Transaction, stream: Stream, alert: Alert) -> bool:
    return any(each.alert.key == alert.key for each in alerts.open_in(transaction.db, stream))
