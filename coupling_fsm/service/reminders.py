"""The alerts that the passing of time raises: repeats, and mail that is still owed."""

from datetime import timedelta

from coupling_fsm.engine.effects import AlertRaised, AlertRepeated
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.store import alerts, history, outbox
from coupling_fsm.store.history import SERVICE_STREAM

MAIL_IS_LATE_AFTER = timedelta(minutes=1)
_MAIL_LATE = "mail_late"


def repeat_alerts(ledger: Ledger) -> None:
    for alert in alerts.due_to_repeat(ledger.db, ledger.now):
        alerts.repeat_at(ledger.db, alert, ledger.now + ledger.rulebook.alerts.repeat)
        repeated = AlertRepeated(ledger.now, alert.key, alert.text)
        again = AlertRaised(alert.raised_at, alert.key, alert.text, alert.advice, repeats=True)
        mailings = ledger.post.to_desk(alert.stream, again, ledger.marks)
        ledger.queue(alert.stream, history.add(ledger.db, alert.stream, repeated), mailings)


def watch_outbox(ledger: Ledger) -> None:
    oldest = outbox.oldest_owed(ledger.db)
    stands = any(alert.key == _MAIL_LATE for alert in alerts.open_in(ledger.db, SERVICE_STREAM))
    if oldest is None or ledger.real_now - oldest.queued_at <= MAIL_IS_LATE_AFTER:
        if stands:
            ledger.clear(SERVICE_STREAM, _MAIL_LATE)
    elif not stands:
        text = f"{oldest.label} for {oldest.stream} is not delivered after a minute"
        text += f": {oldest.reply}" if oldest.reply else "."
        advice = "It is tried again and again. Check the relay, and tell the market another way."
        ledger.alert(SERVICE_STREAM, AlertRaised(ledger.now, _MAIL_LATE, text, advice))
