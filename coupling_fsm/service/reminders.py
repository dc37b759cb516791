"""The alerts that the passing of time raises: repeats, late mail, and a clock that went back."""

from datetime import timedelta

from coupling_fsm.engine.effects import AlertRaised, AlertRepeated
from coupling_fsm.market_time import day_and_time
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.store import alerts, history, outbox
from coupling_fsm.store.history import SERVICE_STREAM

_LATE_AFTER = timedelta(minutes=1)
_CLOCK_IS_BEHIND_BY = timedelta(seconds=2)


def repeat_alerts(ledger: Ledger) -> None:
    for alert in alerts.due_to_repeat(ledger.db, ledger.now):
        alerts.repeat_at(ledger.db, alert, ledger.now + ledger.rulebook.alerts.repeat)
        repeated = AlertRepeated(ledger.now, alert.key, alert.text)
        again = AlertRaised(alert.raised_at, alert.key, alert.text, alert.advice, repeats=True)
        tell = ledger.tell(alert.stream, history.add(ledger.work, alert.stream, repeated))
        tell.the_desk(again, is_reminder=True)


def watch_outbox_and_clock(ledger: Ledger) -> None:
    standing = {alert.key for alert in alerts.open_in(ledger.db, SERVICE_STREAM)}
    finders = {
        "mail_late": _late_mail,
        "webhook_late": _late_webhook,
        "clock_behind": _clock_behind,
    }
    for key, find in finders.items():
        found = find(ledger)
        if found and key not in standing:
            text, advice = found
            ledger.alert(SERVICE_STREAM, AlertRaised(ledger.now, key, text, advice))
        elif key in standing and not found:
            ledger.clear(SERVICE_STREAM, key)


def _late_mail(ledger: Ledger) -> tuple[str, str] | None:
    if not (owed := _overdue(ledger, is_mail=True)):
        return None
    advice = "It is tried again and again. Check the relay, and tell the market another way."
    return f"{owed.label} for {owed.stream} {_is_late(owed)}", advice


def _late_webhook(ledger: Ledger) -> tuple[str, str] | None:
    """Apart from mail, or one subscriber that is away would hide a dead relay."""
    if not (owed := _overdue(ledger, is_mail=False)):
        return None
    advice = "It is tried again and again. Tell that system's people: they may have to act by hand."
    return f"The webhook {owed.label} to {owed.recipient} {_is_late(owed)}", advice


def _overdue(ledger: Ledger, *, is_mail: bool) -> outbox.PendingDelivery | None:
    oldest = outbox.oldest_pending(ledger.db, is_mail=is_mail)
    return oldest if oldest and ledger.real_now - oldest.queued_at > _LATE_AFTER else None


def _is_late(owed: outbox.PendingDelivery) -> str:
    return "is not delivered after a minute" + (f": {owed.reply}" if owed.reply else ".")


def _clock_behind(ledger: Ledger) -> tuple[str, str] | None:
    behind = ledger.now - ledger.real_now
    if ledger.state.is_drill or behind <= _CLOCK_IS_BEHIND_BY:
        return None
    reached = day_and_time(ledger.now, ledger.rulebook.zone)
    text = f"The clock was set back by {behind.total_seconds():.0f} s from {reached}."
    return text, "No deadline passes until it is there again. Mend it, and watch them by hand."
