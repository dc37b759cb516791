"""Turns effects into rows of the outbox, in the transaction that caused them."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from coupling_fsm import engine
from coupling_fsm.engine.alerts import NoRecipients, TemplateFailed
from coupling_fsm.engine.effects import AlertRaised, AlertRepeated, MailWithdrawn, Message, Restored
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.notify import mime
from coupling_fsm.notify import notifications as outgoing
from coupling_fsm.service.delivery.channels import (
    Audience,
    Channel,
    DeskAlert,
    Item,
    MarketMessage,
    Notification,
)
from coupling_fsm.service.writing.status import SessionFault, blaming_session
from coupling_fsm.service.writing.transaction import RecordedEffect, Transaction, alert_once
from coupling_fsm.store import sessions
from coupling_fsm.store.mail import notifications, outbox, queued_mail
from coupling_fsm.store.mail.queued_mail import QueuedMail
from coupling_fsm.store.service.service_state import ServiceState
from coupling_fsm.store.sessions import alerts
from coupling_fsm.streams import NOTIFICATIONS, SERVICE_STREAM, Stream
from coupling_fsm.timing import Timing
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import reason_text
from coupling_fsm.wording.render import Letter, ModeFlags
from coupling_fsm.wording.titles import Letters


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
                    self._queue(transaction, recorded, DeskAlert.of(stream, raised, flags))
            case AlertRepeated(alert=alert):
                still_open = alerts.open_in(transaction.db, stream)
                at = next(each.raised_at for each in still_open if each.alert.key == alert.key)
                reminder = DeskAlert.of(stream, AlertRaised(at, alert), flags, is_reminder=True)
                self._queue(transaction, recorded, reminder)
            case effect if news := outgoing.of_effect(effect, session, transaction.rulebooks.zone):
                self._notify(transaction, recorded, news)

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
        """Write a warning again, in the old mail's language, for those who lack it."""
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
        if not self._queue(transaction, recorded, item) and letters and not flags.observe:
            alert_once(
                transaction, recorded.stream, NoRecipients(message=message.id, about=message.about)
            )
        self._notify(transaction, recorded, outgoing.of_message(message, letters))
        for trouble in troubles:
            alert_once(transaction, recorded.stream, trouble)

    def _notify(
        self, transaction: Transaction, recorded: RecordedEffect, news: outgoing.News
    ) -> None:
        flags = flags_of(transaction.state)
        restored_at = transaction.clock.real_now if isinstance(recorded.effect, Restored) else None
        if flags.observe and not restored_at:
            return  # Not even stored: nobody may catch up on what the market was never told.
        sequence = notifications.next_sequence(transaction.db, restored_at)
        body = news.as_json(
            recorded.effect.at, transaction.rulebooks.zone, flags, sequence=sequence
        )
        notifications.add(transaction.db, sequence, news.type, body)
        self._queue(transaction, recorded, Notification(NOTIFICATIONS, news.type, flags, body))

    def _queue(self, transaction: Transaction, recorded: RecordedEffect, item: Item) -> bool:
        """Return whether anyone gets the item."""
        now = transaction.clock.real_now
        found = [(each, audience) for each in self.channels for audience in each.audiences(item)]
        for channel, audience in found:
            transaction.has_changed_outbox = True
            content = channel.render(item, audience, now)
            outbox.add(
                transaction.db,
                audience.addresses,
                queue=audience.queue,
                stream=item.stream,
                history_id=recorded.history_id,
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


def review_warnings(router: Router, timing: Timing, transaction: Transaction) -> None:
    """Keep the queued warnings true. Any other message is a fact.

    It runs as each transaction ends, so a warning is taken back with the input that outdates it.
    """
    withdrawn: Counter[tuple[Stream, str, Reason]] = Counter()
    for mail in queued_mail.all_queued(transaction.db):
        if mail.message.step is not None and not _is_outrun_by_a_drill(transaction, mail, timing):
            with suppress(SessionFault):  # The scheduler tells the desk of such a session.
                if found := _review(router, transaction, mail):
                    withdrawn[mail.stream, mail.message.id, found[0]] += found[1]
    for (stream, message, why), copies in withdrawn.items():
        transaction.record(stream, MailWithdrawn(transaction.now, message, copies, why))


def _review(
    router: Router, transaction: Transaction, mail: QueuedMail
) -> tuple[Reason, int] | None:
    """Why the mail was withdrawn and for how many, if it was."""
    with blaming_session(mail.stream):
        stored = sessions.get(transaction.db, mail.stream)
        assert stored, "a step's message has a session"
        fresh = engine.as_it_stands(stored.auction, stored.session, mail.message, transaction.now)
    db, is_held = transaction.db, stored.session.hold is not None
    if fresh is None:
        return None
    if not isinstance(fresh, Reason) and (is_held or fresh is mail.message):
        transaction.has_changed_outbox |= queued_mail.hold(db, mail, is_held=is_held)
        return None
    why = fresh if isinstance(fresh, Reason) else Reason("rewritten")
    lacking = queued_mail.withdraw(db, mail, reason_text(why, Naming.of(stored.auction)))
    transaction.has_changed_outbox = True
    if not isinstance(fresh, Reason):
        router.queue_afresh(transaction, mail, fresh, lacking)
    return why, len(lacking)


def _is_outrun_by_a_drill(transaction: Transaction, mail: QueuedMail, timing: Timing) -> bool:
    """A drill's clock can pass a deadline before a healthy relay has answered."""
    is_new = (transaction.clock.real_now - mail.queued_at).total_seconds() < timing.drill_mail_limit
    has_input = mail.stream in transaction.streams_with_input
    return transaction.state.is_drill and is_new and not has_input
