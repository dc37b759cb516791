"""Keeps the warnings in the outbox true until they leave. Any other message is a fact."""

from collections import Counter
from contextlib import suppress

from coupling_fsm.engine import trials
from coupling_fsm.engine.effects import MailWithdrawn
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.writing.faults import SessionFault, blaming_session
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import queued_mail, sessions
from coupling_fsm.store.queued_mail import QueuedMail
from coupling_fsm.timing import Timing

_REWRITTEN = "it was written afresh, since a fact or a time in it has changed"


def review(router: Router, timing: Timing, transaction: Transaction) -> None:
    """Run as each transaction ends, so a warning is taken back with the input that outdates it."""
    withdrawn: Counter[tuple[str, str, str]] = Counter()
    for mail in queued_mail.all_queued(transaction.db):
        if mail.message.step is not None and not _is_outrun_by_a_drill(transaction, mail, timing):
            with suppress(SessionFault):  # The scheduler tells the desk of such a session.
                if found := _review(router, transaction, mail):
                    withdrawn[mail.stream, mail.message.id, found[0]] += found[1]
    for (stream, message, why), copies in withdrawn.items():
        transaction.record(stream, MailWithdrawn(transaction.now, message, copies, why))


def _review(router: Router, transaction: Transaction, mail: QueuedMail) -> tuple[str, int] | None:
    """Why the mail was withdrawn and for how many, if it was."""
    with blaming_session(mail.stream):
        stored = sessions.get(transaction.db, mail.stream)
        assert stored, "a step's message has a session"
        fresh = trials.as_it_stands(stored.auction, stored.session, mail.message, transaction.now)
    db, is_held = transaction.db, stored.session.hold is not None
    if fresh is None:
        return None
    if not isinstance(fresh, str) and (is_held or fresh is mail.message):
        transaction.has_changed_outbox |= queued_mail.hold(db, mail, is_held=is_held)
        return None
    why = fresh if isinstance(fresh, str) else _REWRITTEN
    lacking = queued_mail.withdraw(db, mail, why)
    transaction.has_changed_outbox = True
    if not isinstance(fresh, str):
        router.queue_afresh(transaction, mail, fresh, lacking)
    return why, len(lacking)


def _is_outrun_by_a_drill(transaction: Transaction, mail: QueuedMail, timing: Timing) -> bool:
    """A drill's clock can pass a deadline before a healthy relay has answered."""
    is_new = (transaction.clock.real_now - mail.queued_at).total_seconds() < timing.drill_mail_limit
    has_input = mail.stream in transaction.streams_with_input
    return transaction.state.is_drill and is_new and not has_input
