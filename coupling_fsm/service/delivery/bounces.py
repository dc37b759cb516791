"""Marks each mail that has come back, since a hosted relay accepts every address at first."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from coupling_fsm.config.mail_servers import BounceMailbox
from coupling_fsm.engine.alerts import Alert, BounceUnplaced, MailReturned, Worded
from coupling_fsm.errors import DatabaseUnavailable, printable
from coupling_fsm.notify import mime
from coupling_fsm.notify.bounce_text import Bounce
from coupling_fsm.notify.bounces import Mailbox, Position
from coupling_fsm.notify.transport import Unreachable
from coupling_fsm.service.delivery.sender import note_a_lost_alert
from coupling_fsm.service.node import Node
from coupling_fsm.service.writing.alerting import alert_once
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.mail import outbox, sent_mail
from coupling_fsm.store.sessions import alerts
from coupling_fsm.streams import SERVICE_STREAM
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
        for recipient, why in _record(transaction, mail, bounce).items()
    ]


def _record(transaction: Transaction, mail: sent_mail.Mail, bounce: Bounce) -> dict[str, str]:
    """Its fields say who has failed. If they name none of ours, its words do."""
    db = transaction.db
    sender = transaction.settings.smtp.sender.addr_spec.casefold()
    named = sent_mail.statuses_of(db, mail, bounce.failed)
    if not (statuses := named or sent_mail.statuses_of(db, mail, bounce.mentioned - {sender})):
        _alert(transaction, mail, bounce)
    news = {
        recipient: bounce.failed.get(recipient.casefold(), bounce.reason)
        for recipient, status in statuses.items()
        if status not in outbox.FAILED
    }
    for recipient, why in news.items():
        sent_mail.mark_bounced(db, mail, recipient, why, transaction.now)
        transaction.has_changed_outbox = True
        if mail.channel == outbox.DESK:
            note_a_lost_alert(transaction, recipient, why)
    return news


def _alert(transaction: Transaction, mail: sent_mail.Mail, bounce: Bounce) -> None:
    """For a failure that names none of the mail's recipients."""
    alert: Alert
    if mail.channel != outbox.MARKET:
        # Once a day, since this alert may well come back too.
        text = f"An alert to the desk came back, with no word of for whom: {bounce.reason}."
        advice, day = "Watch the board, and call the administrator.", mail.queued_at.date()
        alert = Worded(name="alert_returned", about=str(day), text=text, advice=advice)
    elif bounce.failed:
        address, why = min(bounce.failed.items())
        alert = BounceUnplaced(message=mail.label, address=printable(address[:254]), reply=why)
    else:
        language = mime.language_of(mail.content) or ""
        alert = MailReturned(
            message=mail.label, mail=mail.id, language=language, reply=bounce.reason
        )
    stream = mail.stream if mail.channel == outbox.MARKET else SERVICE_STREAM
    if not alerts.was_raised(transaction.db, stream, alert.key):
        alert_once(transaction, stream, alert)
