"""Turns effects into rows of the outbox, in the transaction that caused them."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from coupling_fsm.engine.alerts import NoRecipients, TemplateFailed
from coupling_fsm.engine.effects import (
    AlertAcknowledged,
    AlertCleared,
    AlertRaised,
    AlertRepeated,
    Effect,
    Message,
    Restored,
)
from coupling_fsm.notify import mime
from coupling_fsm.notify import notifications as outgoing
from coupling_fsm.service.delivery.channels import (
    REMINDER,
    Audience,
    Channel,
    DeskAlert,
    Item,
    MarketMessage,
)
from coupling_fsm.service.writing.alerting import alert_once
from coupling_fsm.service.writing.transaction import RecordedEffect, Transaction
from coupling_fsm.store.mail import notifications, outbox, queued_mail
from coupling_fsm.store.mail.queued_mail import QueuedMail
from coupling_fsm.store.service.service_state import ServiceState
from coupling_fsm.store.sessions import alerts, history
from coupling_fsm.streams import SERVICE_STREAM, Stream
from coupling_fsm.wording.render import Letter, ModeFlags
from coupling_fsm.wording.titles import Letters

_MOST_ALERT_MAILS_AN_HOUR = 20


def flags_of(state: ServiceState) -> ModeFlags:
    return ModeFlags(drill=state.is_drill, observe=state.mode == "observe")


@dataclass(eq=False)
class Router:
    """Decides what each effect calls for, and offers that to every channel."""

    channels: Sequence[Channel[Any]]
    letters: Letters

    def route(self, transaction: Transaction, recorded: RecordedEffect) -> None:
        """The handler that queues what is to be sent."""
        stream, session, flags = recorded.stream, recorded.session, flags_of(transaction.state)
        match recorded.effect:
            case Message() as message:
                self._queue_message(transaction, recorded, message)
            case AlertRaised(alert=alert) as raised:
                # One that the same change has already cleared again is no news.
                if raised.one_off or not session or alert.key in (a.key for a in session.alerts):
                    self._alert(transaction, recorded, DeskAlert.of(stream, raised, flags))
            case AlertCleared(alert=alert) | AlertAcknowledged(alert=alert):
                self._stop_paging(transaction, stream, alert.key)
            case AlertRepeated():
                outbox.withdraw_labelled(transaction.db, REMINDER, "a later one has replaced it")
                reminder = DeskAlert.reminding_of(alerts.to_be_repeated(transaction.db), flags)
                queue(transaction, self.channels, reminder, recorded.history_id)
            case effect if news := outgoing.of_effect(effect, session, transaction.rulebooks.zone):
                notify(transaction, news, effect)

    def preview(self, message: Message, flags: ModeFlags) -> list[tuple[Letter, int]]:
        """Each letter that the message would go out as, with its number of recipients."""
        letters, _ = self.letters.of(message, flags)
        item = MarketMessage(SERVICE_STREAM, message.id, flags, message, letters)
        audiences = [each for channel in self.channels for each in channel.audiences(item)]
        audiences.sort(key=lambda each: [*letters].index(each.language))
        return [(letters[each.language], len(each.addresses)) for each in audiences]

    def compose(
        self, message: Message, language: str, flags: ModeFlags, real_now: datetime
    ) -> tuple[bytes | None, list[TemplateFailed]]:
        """A message's mail in one language, and an alert for each template that failed."""
        letters, troubles = self.letters.of(message, flags)
        if language not in letters:
            return None, troubles
        channel = next(each for each in self.channels if outbox.MARKET in each.queues)
        item = MarketMessage(SERVICE_STREAM, message.id, flags, message, letters)
        return channel.render(item, Audience(outbox.MARKET, [], language), real_now), troubles

    def queue_afresh(
        self, transaction: Transaction, old: QueuedMail, message: Message, addresses: list[str]
    ) -> None:
        """Write a message again, in the old mail's language, for those who lack it."""
        flags, now = flags_of(transaction.state), transaction.clock.real_now
        language = mime.language_of(queued_mail.content_of(transaction.db, old)) or ""
        content, troubles = self.compose(message, language, flags, now)
        if content:
            queue_again(transaction, old.stream, old.history_id, message, content, addresses)
        for trouble in troubles:
            alert_once(transaction, old.stream, trouble)

    def _queue_message(
        self, transaction: Transaction, recorded: RecordedEffect, message: Message
    ) -> None:
        flags = flags_of(transaction.state)
        letters, troubles = self.letters.of(message, flags)
        item = MarketMessage(recorded.stream, message.id, flags, message, letters)
        has_recipients = queue(transaction, self.channels, item, recorded.history_id)
        if letters and not (has_recipients or flags.observe):
            alert_once(
                transaction, recorded.stream, NoRecipients(message=message.id, about=message.about)
            )
        notify(transaction, outgoing.of_message(message, letters), message)
        for trouble in troubles:
            alert_once(transaction, recorded.stream, trouble)

    def _stop_paging(self, transaction: Transaction, stream: Stream, key: str) -> None:
        queues = [name for each in self.channels if not each.keeps_order for name in each.queues]
        if tried := queues and outbox.tried_in_vain(transaction.db, queues, stream):
            records = history.numbered(transaction.db, {*tried.values()}).values()
            raised = {
                e.id
                for e in records
                if isinstance(e.effect, AlertRaised) and e.effect.alert.key == key
            }
            pages = [page for page, number in tried.items() if number in raised]
            outbox.withdraw_items(transaction.db, pages, "its alert no longer needs anyone")

    def _alert(self, transaction: Transaction, recorded: RecordedEffect, item: DeskAlert) -> None:
        """The market's mail shares the relay's quota, so in a flood the desk gets one a minute."""
        db, channels = transaction.db, self.channels
        since = transaction.clock.real_now - timedelta(hours=1)
        if outbox.count_queued(db, outbox.DESK, since) >= _MOST_ALERT_MAILS_AN_HOUR:
            channels = [each for each in channels if outbox.DESK not in each.queues]
            just_raised = alerts.open_in(db, item.stream)[-1]
            alerts.repeat_at(db, just_raised, transaction.now + timedelta(minutes=1))
        queue(transaction, channels, item, recorded.history_id)


def notify(transaction: Transaction, news: outgoing.News, cause: Effect) -> None:
    """Store a notification under the next number. `subscribers.py` queues it from there."""
    db, flags, is_restored = (
        transaction.db,
        flags_of(transaction.state),
        isinstance(cause, Restored),
    )
    if flags.observe and not is_restored:
        return  # Not even stored: nobody may catch up on what the market was never told.
    if not (last := notifications.last_sequence(db)) or is_restored:
        # No earlier database can have got so far. A drill stays below any live one beside it.
        last = max(
            last, int(transaction.clock.real_now.timestamp() * (500 if flags.drill else 1000))
        )
    body = news.as_json(cause.at, transaction.rulebooks.zone, flags, sequence=last + 1)
    notifications.add(db, last + 1, news.type, body)


def queue(
    transaction: Transaction, channels: Sequence[Channel[Any]], item: Item, history_id: int
) -> bool:
    """Return whether anyone gets the item."""
    now = transaction.clock.real_now
    found = [(each, audience) for each in channels for audience in each.audiences(item)]
    for channel, audience in found:
        transaction.has_changed_outbox = True
        content = channel.render(item, audience, now)
        outbox.add(
            transaction.db,
            audience.addresses,
            queue=audience.queue,
            stream=item.stream,
            history_id=history_id,
            label=item.label,
            content=content,
            now=now,
            mail_id=mime.mail_id_of(content),
        )
    return bool(found)


def queue_again(
    transaction: Transaction,
    stream: Stream,
    number: int,
    message: Message,
    content: bytes,
    addresses: Sequence[str],
) -> None:
    """Queue one more mail for the message with this number. `message` is what that mail says."""
    transaction.has_changed_outbox = True
    outbox.add(
        transaction.db,
        addresses,
        queue=outbox.MARKET,
        stream=stream,
        history_id=number,
        label=message.id,
        content=content,
        now=transaction.clock.real_now,
        mail_id=mime.mail_id_of(content),
        rewritten=queued_mail.as_stored(message),
    )
