"""Records what an answer means for each recipient: done, try again, or give up."""

from collections.abc import Mapping
from datetime import timedelta

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.notify.transport import Reply
from coupling_fsm.service.writing.alerts import alert_once, is_open
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.mail import leases, outbox
from coupling_fsm.store.mail.outbox import PENDING, REFUSED, Answered, Attempt, Batch
from coupling_fsm.streams import NOTIFICATIONS, SERVICE_STREAM

FIRST_RETRY = timedelta(seconds=1)
LONGEST_RELAY_RETRY = timedelta(seconds=5)
LONGEST_RECIPIENT_RETRY = timedelta(seconds=30)
GIVE_UP_AFTER = timedelta(hours=24)


def record_failure(batch: Batch, reason: str, at: Answered, transaction: Transaction) -> None:
    """Schedule the whole batch again. The relay's fault is no reason to give a recipient up."""
    now = transaction.clock.real_now
    attempts = [
        Attempt(
            address, PENDING, reason, now + _pause(tried, LONGEST_RELAY_RETRY), batch.is_deferred
        )
        for address, tried in batch.attempts.items()
    ]
    outbox.record(transaction.db, batch, attempts, at)
    transaction.has_changed_outbox = True


def record_replies(
    batch: Batch, replies: Mapping[str, Reply], at: Answered, transaction: Transaction
) -> None:
    now = transaction.clock.real_now
    # A subscriber relies on getting every number, so it is never given up.
    is_hopeless = now - batch.queued_at >= GIVE_UP_AFTER and batch.stream != NOTIFICATIONS
    if_deferred = REFUSED if is_hopeless else PENDING
    attempts = [
        Attempt(
            address,
            if_deferred if reply.status == "deferred" else reply.status,
            reply.text,
            now + _pause(batch.attempts[address], LONGEST_RECIPIENT_RETRY),
            is_deferred=reply.status == "deferred",
        )
        for address, reply in replies.items()
    ]
    outbox.record(transaction.db, batch, attempts, at)
    if len(replies) < len(batch.attempts):
        leases.give_up(transaction.db, batch, now)
    transaction.has_changed_outbox |= any(each.status != outbox.SENT for each in attempts)
    for attempt in attempts if batch.queue != outbox.MARKET else ():
        if attempt.status == REFUSED:
            note_a_lost_alert(transaction, attempt.recipient, attempt.reply)


def note_a_lost_alert(transaction: Transaction, recipient: str, why: str) -> None:
    """Once while it is open, because this alert will be lost in its turn."""
    text, advice = (
        f"An alert was refused for {recipient}: {why}.",
        "Mend that address in the config.",
    )
    lost = Worded(name="mail_refused", about=f"to {recipient}", text=text, advice=advice)
    if not is_open(transaction, SERVICE_STREAM, lost):
        alert_once(transaction, SERVICE_STREAM, lost)


def _pause(failures: int, longest: timedelta) -> timedelta:
    return min(FIRST_RETRY * (1 << min(failures, 16)), longest)
