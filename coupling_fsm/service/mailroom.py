"""Who gets a message, an alert or a notification, and in which words."""

import json
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from coupling_fsm.config.loader import Config
from coupling_fsm.config.participants import Participant
from coupling_fsm.config.receivers import Receiver
from coupling_fsm.config.settings import Settings
from coupling_fsm.engine.effects import AlertRaised, Message
from coupling_fsm.errors import InputError, printable
from coupling_fsm.market_time import iso, local
from coupling_fsm.notify import mime
from coupling_fsm.notify.render import Letter, ModeFlags, Renderer
from coupling_fsm.notify.signing import new_id
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.store import outbox
from coupling_fsm.store.service_state import ServiceState

MESSAGE_ID_HEADER = "X-Market-Message-Id"
LANGUAGE_HEADER = "X-Market-Language"


@dataclass(frozen=True)
class Mailing:
    channel: str
    label: str
    letter: Letter
    """A webhook's body is its text."""
    recipients: list[str]
    headers: dict[str, str] = field(default_factory=dict)


def marks_of(state: ServiceState) -> ModeFlags:
    return ModeFlags(drill=state.is_drill, observe=state.mode == "observe")


def webhook_channels(settings: Settings) -> dict[str, Receiver]:
    on_call = {outbox.ON_CALL: settings.on_call} if settings.on_call else {}
    return on_call | {outbox.channel_of(each.name): each for each in settings.subscribers}


class Mailroom:
    def __init__(self, config: Config, participants: tuple[Participant, ...]) -> None:
        self.config = config
        self.participants = participants
        self.renderers = {
            each: Renderer(each, config.settings.templates) for each in config.rulebooks
        }
        self._shipped = {each: Renderer(replace(each, files=None)) for each in config.rulebooks}
        self._desk = list(dict.fromkeys(address.addr_spec for address in config.settings.desk))

    def letters(
        self, message: Message, flags: ModeFlags
    ) -> tuple[dict[str, Letter], list[AlertRaised]]:
        """The message in each language, and an alert for each template that failed."""
        letters, troubles, rulebook = {}, [], self._rulebook_of(message)
        for language in self.config.rulebooks.languages:
            try:
                letters[language] = self.renderers[rulebook].render(message, language, flags)
            except InputError as error:
                what, advice = "went out in the shipped wording", str(error.problems[0])
                try:
                    letters[language] = self._shipped[rulebook].render(message, language, flags)
                except InputError:
                    what = "was NOT sent: no template for it works"
                    advice = f"Tell the market by hand. {advice}"
                text = f"{message.id} ({language}) {what}."
                troubles.append(
                    AlertRaised(message.at, "template_failed", text, advice, one_off=True)
                )
        return letters, troubles

    def to_market(
        self, message: Message, letters: Mapping[str, Letter], flags: ModeFlags
    ) -> list[Mailing]:
        return [
            Mailing(
                outbox.MARKET,
                message.id,
                letters[language],
                recipients,
                {MESSAGE_ID_HEADER: message.id, LANGUAGE_HEADER: language},
            )
            for language, recipients in self.audiences(message.about, flags).items()
            if language in letters
        ]

    def audiences(self, about: str, flags: ModeFlags) -> dict[str, list[str]]:
        """The addresses that an auction's or a market's messages go to, by language."""
        if flags.observe:
            return {self.config.rulebooks.languages[0]: self._desk} if self._desk else {}
        audiences: dict[str, list[str]] = {}
        for participant in self.participants:
            if about in participant.follows:
                audiences.setdefault(participant.language, []).append(participant.email)
        return audiences

    def to_subscribers(self, kind: str, body: str) -> list[Mailing]:
        return [
            Mailing(outbox.channel_of(each.name), kind, Letter(kind, body), [each.name])
            for each in self.config.settings.subscribers
        ]

    def to_desk(
        self, stream: str, alert: AlertRaised, flags: ModeFlags, *, is_reminder: bool
    ) -> list[Mailing]:
        summary = textwrap.shorten(printable(alert.text), 120, placeholder="...")
        raised = local(alert.at, self.config.rulebooks.zone)
        lines = [
            flags.prefix + alert.text,
            alert.advice,
            "",
            f"About: {stream}",
            f"Raised: {raised:%Y-%m-%d %H:%M:%S %Z}",
            "It repeats until someone acknowledges it." if alert.repeats else "",
        ]
        letter = Letter(f"{flags.prefix}[ALERT] {stream}: {summary}", "\n".join(lines))
        label = f"alert {alert.cause}"
        mailings = [Mailing(outbox.DESK, label, letter, self._desk)] if self._desk else []
        if self.config.settings.on_call and not flags.observe:
            data = {
                "about": stream,
                "cause": alert.cause,
                "text": alert.text,
                "advice": alert.advice,
                "reminder": is_reminder,
            }
            body = self.webhook_body("alert.raised", alert.at, data, flags)
            mailings.append(Mailing(outbox.ON_CALL, label, Letter(label, body), [outbox.ON_CALL]))
        return mailings

    def webhook_body(
        self, kind: str, at: datetime, data: dict[str, Any], flags: ModeFlags, **numbering: int
    ) -> str:
        head = {"id": new_id(), **numbering, "type": kind}
        stamp = iso(at, self.config.rulebooks.zone)
        return json.dumps(head | {"timestamp": stamp, "data": data | {"drill": flags.drill}})

    def compose(self, mailing: Mailing, date: datetime) -> bytes:
        if mailing.channel not in outbox.MAIL:
            return mailing.letter.text.encode()
        sender = self.config.settings.smtp.sender
        return mime.compose(mailing.letter, sender, date, mailing.headers)

    def _rulebook_of(self, message: Message) -> Rulebook:
        """Whose templates word it. A session may have begun under another than its day now has."""
        rulebooks, day = self.config.rulebooks, message.delivery_day
        own = rulebooks.on(day) if day else rulebooks.at(message.at)
        return next((each for each in (own, *rulebooks) if message.id in each.messages), own)
