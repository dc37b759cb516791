"""Records what an answer means for each recipient: done, try again, or tell the desk."""

from collections.abc import Mapping
from datetime import timedelta

from coupling_fsm.engine.effects import AlertRaised
from coupling_fsm.notify.transport import Reply
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import leases, notifications, outbox
from coupling_fsm.store.outbox import PENDING, REFUSED, Attempt

FIRST_RETRY = timedelta(seconds=1)
LONGEST_RELAY_RETRY = timedelta(seconds=5)
LONGEST_RECIPIENT_RETRY = timedelta(seconds=30)
GIVE_UP_AFTER = timedelta(hours=24)
_MOST_LISTED = 10


def record_failure(batch: outbox.Batch, reason: str, transaction: Transaction) -> None:
    """Schedule the whole batch again. The relay's fault is no reason to give a recipient up."""
    now = transaction.clock.real_now
    attempts = [
        Attempt(
            address, PENDING, reason, now + _pause(tried, LONGEST_RELAY_RETRY), batch.is_deferred
        )
        for address, tried in batch.attempts.items()
    ]
    outbox.record(transaction.work.flushed(), batch, attempts, now)
    transaction.has_changed_outbox = True


def record_replies(
    batch: outbox.Batch, replies: Mapping[str, Reply], transaction: Transaction
) -> None:
    now = transaction.clock.real_now
    # A subscriber relies on getting every number, so it is never given up.
    is_hopeless = now - batch.queued_at >= GIVE_UP_AFTER and batch.stream != notifications.STREAM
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
    outbox.record(transaction.work.flushed(), batch, attempts, now)
    if len(replies) < len(batch.attempts):
        leases.give_up(transaction.work.flushed(), batch, now)
    # Mail that was deferred is another sender's, and so is mail that waited behind it.
    transaction.has_changed_outbox |= batch.is_deferred or any(
        each.is_deferred for each in attempts
    )
    if refused := [attempt for attempt in attempts if attempt.status == REFUSED]:
        listed = "; ".join(f"{each.recipient} ({each.reply})" for each in refused[:_MOST_LISTED])
        text = f"{batch.label} was refused for {len(refused)} of its recipients: {listed}."
        advice = "It is not tried again. Tell them another way, or mend the cause and resend it."
        alert = AlertRaised(transaction.now, "mail_refused", text, advice, one_off=True)
        # An alert about a refused alert would be refused in its turn, for ever.
        transaction.record(batch.stream, alert, is_silent=batch.queue != outbox.MARKET)


def _pause(failures: int, longest: timedelta) -> timedelta:
    return min(FIRST_RETRY * (1 << min(failures, 16)), longest)
