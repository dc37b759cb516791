"""Keeps the table of open alerts in step with the history."""

from coupling_fsm.engine.effects import AlertCleared, AlertRaised
from coupling_fsm.service.writing.transaction import RecordedEffect, Transaction
from coupling_fsm.store import alerts


def update_alerts(transaction: Transaction, recorded: RecordedEffect) -> None:
    """The handler that opens and clears alerts, whether the engine or the service raised them."""
    match recorded.effect:
        case AlertRaised() as alert:
            repeats_at = alert.at + transaction.rulebook.alerts.repeat if alert.repeats else None
            alerts.add(transaction.db, recorded.stream, alert, repeats_at)
        case AlertCleared(key=key, at=at):
            alerts.clear(transaction.db, recorded.stream, key, at)


def alert_once(transaction: Transaction, stream: str, key: str, text: str, advice: str) -> None:
    """Alert the desk to something that happened once. Only an acknowledgement clears it."""
    transaction.record(stream, AlertRaised(transaction.now, key, text, advice, one_off=True))


def is_open(transaction: Transaction, stream: str, key: str) -> bool:
    return any(each.key == key for each in alerts.open_in(transaction.db, stream))
