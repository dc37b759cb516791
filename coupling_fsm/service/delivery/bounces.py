"""Marks each mail that has come back, since a hosted relay accepts every address at first."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from coupling_fsm.config.mail_servers import BounceMailbox
from coupling_fsm.engine.alerts import BounceUnplaced, Worded
from coupling_fsm.errors import DatabaseUnavailable, printable
from coupling_fsm.notify.bounces import Bounce, Mailbox, Position
from coupling_fsm.notify.transport import Unreachable
from coupling_fsm.service.delivery.sender import note_a_lost_alert
from coupling_fsm.service.node import Node
from coupling_fsm.service.writing.alerting import alert_once
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.mail import outbox, sent_mail
from coupling_fsm.store.sessions import alerts
from coupling_fsm.wording.narration import Line

_LOOKS_BACK = timedelta(days=7)
_BOUNCES_IN_A_TRANSACTION = 20
_ADVICE = "Until it can, a mail that comes back is not noticed. Call the administrator."


@dataclass(eq=False)
class BounceReader:
    """The loop that reads the mailbox. To read a bounce again, as after a restart, does no harm."""

    node: Node
    settings: BounceMailbox
    _position = Position()

    async def run(self) -> None:
        has_failed = False
        while True:
            try:
                with suppress(DatabaseUnavailable):
                    await self._read()
                has_failed, self.node.status.link_troubles[self] = False, None
            except Unreachable as error:
                if has_failed:  # Once may be the server's restart.
                    text = (
                        f"The mailbox for bounces at {self.settings.name} cannot be read: {error}."
                    )
                    self.node.status.link_troubles[self] = Worded(
                        name="bounces_unread", text=text, advice=_ADVICE
                    )
                has_failed = True
            await asyncio.sleep(self.settings.every_seconds)

    async def _read(self) -> None:
        since = (self.node.status.real_now() - _LOOKS_BACK).date()
        bounces, position = await Mailbox(self.settings).read(self._position, since)
        for start in range(0, len(bounces), _BOUNCES_IN_A_TRANSACTION):
            some = bounces[start : start + _BOUNCES_IN_A_TRANSACTION]
            for mail, text in await self.node.writer.write(partial(record, some)):
                self.node.log.about_mail(mail.stream, mail.label, Line("mail", text, "warning"))
        self._position = position


def record(bounces: Sequence[Bounce], transaction: Transaction) -> list[tuple[sent_mail.Mail, str]]:
    """Return the mail and a line of the log for each failure that is news."""
    return [
        (mail, f"bounced for {recipient} ({why})")
        for bounce in bounces
        for mail in sent_mail.with_mail_ids(transaction.db, bounce.mail_ids)
        for address, why in bounce.reasons.items()
        for recipient in _record(transaction, mail, address, why)
    ]


def _record(transaction: Transaction, mail: sent_mail.Mail, address: str, why: str) -> list[str]:
    db = transaction.db
    statuses = sent_mail.statuses_of(db, mail, address)
    if not statuses and mail.channel == outbox.MARKET:
        stranger = BounceUnplaced(message=mail.label, address=printable(address[:254]), reply=why)
        if not alerts.was_raised(db, mail.stream, stranger.key):
            alert_once(transaction, mail.stream, stranger)
    news = [recipient for recipient, status in statuses.items() if status not in outbox.FAILED]
    for recipient in news:
        sent_mail.mark_bounced(db, mail, recipient, why, transaction.now)
        transaction.has_changed_outbox = True
        if mail.channel == outbox.DESK:
            note_a_lost_alert(transaction, recipient, why)
    return news
