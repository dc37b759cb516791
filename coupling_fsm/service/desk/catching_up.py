"""Sends what is still true to those whom the list left out for a while.

A list that is being copied over looks just like one from which some members have gone.
"""

from contextlib import suppress
from datetime import timedelta

from coupling_fsm.errors import Mistake
from coupling_fsm.members.directory import Directory
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.desk import resending
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.status import SessionFault, blaming_session
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.mail import sent_mail
from coupling_fsm.store.mail.outbox import REFUSED

_LOOKS_BACK = timedelta(hours=1)


def catch_up(router: Router, transaction: Transaction, old: Directory, new: Directory) -> None:
    db, snapshot = transaction.db, Snapshot.within(transaction)
    known = {each.email for each in old.listed + old.former}
    recent = sent_mail.messages_since(db, transaction.clock.real_now - _LOOKS_BACK)
    for _, issued in sorted(messages.numbered(snapshot, recent).items()):
        about = (issued.message.about, snapshot.today)
        stayed = {each for addresses in old.following(*about).values() for each in addresses}
        back = {
            language: [each for each in addresses if each in known and each not in stayed]
            for language, addresses in new.following(*about).items()
        }
        rows = sent_mail.to_addresses(db, (each for some in back.values() for each in some))
        # What the relay had only put off was given up as its address left the list.
        tried = {
            row.recipient
            for row in rows
            if row.history_id == issued.number
            and (row.status != REFUSED or (row.reply or "").startswith("5"))
        }
        lacking = {code: [e for e in some if e not in tried] for code, some in back.items()}
        if any(lacking.values()):
            # A mistake means that it is no longer true, or was never the market's.
            with suppress(SessionFault), blaming_session(issued.stream), suppress(Mistake):
                says = resending.what_it_says_now(snapshot, issued)
                copies = resending.copies_of(snapshot, router, issued, says, lacking)
                resending.Resend(issued, says, copies, []).queue(transaction)
