"""Keeps the queued mail true: withdraws it, writes it afresh, or holds it with its session."""

from collections import Counter
from contextlib import suppress
from datetime import datetime

from coupling_fsm import engine
from coupling_fsm.engine.effects import MailWithdrawn, Message
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.writing.status import SessionFault, blaming_session
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import sessions
from coupling_fsm.store.mail import queued_mail
from coupling_fsm.store.mail.queued_mail import QueuedMail
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.streams import Stream
from coupling_fsm.timing import Timing
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import reason_text


def review(router: Router, timing: Timing, transaction: Transaction) -> None:
    """It runs as each transaction ends, so mail is taken back with the input that outdates it."""
    withdrawn: Counter[tuple[Stream, str, Reason]] = Counter()
    for mail in queued_mail.all_queued(transaction.db):
        if mail.message.auction and not _is_outrun_by_a_drill(transaction, mail, timing):
            with suppress(SessionFault):  # The scheduler tells the desk of such a session.
                if found := _review(router, transaction, mail):
                    withdrawn[mail.stream, mail.message.id, found[0]] += found[1]
    for (stream, message, why), copies in withdrawn.items():
        transaction.record(stream, MailWithdrawn(transaction.now, message, copies, why))


def fate_of(stored: SessionRecord, said: Message, now: datetime) -> tuple[Message | Reason, bool]:
    """What a queued mail is to say or why it is withdrawn, and whether it waits for a release."""
    fresh = engine.as_it_stands(stored.auction, stored.session, said, now)
    is_a_warning = said.step is not None and said.id in stored.auction.warnings
    return fresh, is_a_warning and bool(stored.session.hold) and not isinstance(fresh, Reason)


def _review(
    router: Router, transaction: Transaction, mail: QueuedMail
) -> tuple[Reason, int] | None:
    """Why the mail was withdrawn and for how many, if it was."""
    with blaming_session(mail.stream):
        stored = sessions.get(transaction.db, mail.stream)
        assert stored, "an auction's message has a session"
        fresh, is_held = fate_of(stored, mail.message, transaction.now)
    db = transaction.db
    if is_held or fresh is mail.message:
        transaction.has_changed_outbox |= queued_mail.hold(db, mail, is_held=is_held)
        return None
    why = fresh if isinstance(fresh, Reason) else Reason("rewritten")
    in_words = reason_text(why, Naming.of(stored.auction))
    lacking = queued_mail.withdraw(db, mail, in_words, transaction.now)
    transaction.has_changed_outbox = True
    if not isinstance(fresh, Reason):
        router.queue_afresh(transaction, mail, fresh, lacking)
    return why, len(lacking)


def _is_outrun_by_a_drill(transaction: Transaction, mail: QueuedMail, timing: Timing) -> bool:
    """A drill's clock can pass a deadline before a healthy relay has answered."""
    is_new = (transaction.clock.real_now - mail.queued_at).total_seconds() < timing.drill_mail_limit
    has_input = mail.stream in transaction.streams_with_input
    return transaction.state.is_drill and is_new and not has_input
