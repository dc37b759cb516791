"""From effects to the outbox: who must be told of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from coupling_fsm.engine.effects import AlertRaised, Effect, Message
from coupling_fsm.engine.session import Session
from coupling_fsm.notify import notifications as wording
from coupling_fsm.notify.render import ModeFlags
from coupling_fsm.service.mailroom import Mailing, Mailroom
from coupling_fsm.store import notifications, outbox
from coupling_fsm.store.unit_of_work import UnitOfWork


@dataclass(frozen=True)
class Telling:
    """About one record of the history."""

    work: UnitOfWork
    mailroom: Mailroom
    flags: ModeFlags
    real_now: datetime
    stream: str
    history_id: int
    channels: set[str]
    """Is given each channel on which something is queued."""

    def the_market(self, message: Message) -> list[AlertRaised]:
        """Returns an alert for whatever stood in the way."""
        letters, troubles = self.mailroom.letters(message, self.flags)
        mailings = self.mailroom.to_market(message, letters, self.flags)
        self._queue(self.stream, mailings)
        self._notify(wording.of_message(message, letters), message.at)
        if letters and not mailings and not self.flags.observe:
            text = f"{message.id} went to nobody: no participant has {message.about}."
            advice = "Tell the market by hand, and mend the list."
            troubles.append(AlertRaised(message.at, "no_recipients", text, advice, one_off=True))
        return troubles

    def the_desk(self, alert: AlertRaised, *, is_reminder: bool = False) -> None:
        mailings = self.mailroom.to_desk(self.stream, alert, self.flags, is_reminder=is_reminder)
        self._queue(self.stream, mailings)

    def the_subscribers(self, effect: Effect, session: Session | None) -> None:
        if notification := wording.of_effect(effect, session, self.mailroom.config.rulebooks.zone):
            self._notify(notification, effect.at)

    def _notify(self, notification: wording.Notification, at: datetime) -> None:
        if self.flags.observe:
            return  # Not even stored: nobody may catch up on what the market was never told.
        kind, sequence = notification.type, notifications.next_sequence(self.work)
        body = self.mailroom.webhook_body(
            kind, at, notification.data, self.flags, sequence=sequence
        )
        notifications.add(self.work, sequence, kind, body)
        self._queue(notifications.STREAM, self.mailroom.to_subscribers(kind, body))

    def _queue(self, stream: str, mailings: Sequence[Mailing]) -> None:
        for mailing in mailings:
            self.channels.add(mailing.channel)
            outbox.add(
                self.work,
                mailing.recipients,
                channel=mailing.channel,
                stream=stream,
                history_id=self.history_id,
                label=mailing.label,
                content=self.mailroom.compose(mailing, self.real_now),
                now=self.real_now,
            )
