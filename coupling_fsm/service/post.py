"""Who gets a message or an alert, and in which words."""

import json
import textwrap
import uuid
from dataclasses import dataclass, field, replace
from datetime import datetime

from coupling_fsm.config.loader import Config
from coupling_fsm.engine.effects import AlertRaised, Message
from coupling_fsm.errors import InputError, printable
from coupling_fsm.market_time import iso, local
from coupling_fsm.notify import mime
from coupling_fsm.notify.render import Letter, Marks, Renderer
from coupling_fsm.store import outbox
from coupling_fsm.store.presence import Presence

MESSAGE_ID_HEADER = "X-Market-Message-Id"
LANGUAGE_HEADER = "X-Market-Language"


@dataclass(frozen=True)
class Mailing:
    channel: str
    label: str
    letter: Letter
    recipients: list[str]
    headers: dict[str, str] = field(default_factory=dict)


def marks_of(presence: Presence) -> Marks:
    return Marks(drill=presence.is_drill, observe=presence.mode == "observe")


class Post:
    def __init__(self, config: Config) -> None:
        self.config = config
        self._desk = list(dict.fromkeys(address.addr_spec for address in config.settings.desk))
        self.renderer = Renderer(config.rulebook, config.settings.templates)
        self._shipped = Renderer(replace(config.rulebook, folder=None))

    def to_market(self, message: Message, marks: Marks) -> tuple[list[Mailing], list[AlertRaised]]:
        """One mailing for each language, and an alert for whatever stood in the way."""
        mailings, troubles = [], []

        def trouble(cause: str, text: str, advice: str) -> None:
            troubles.append(AlertRaised(message.at, cause, text, advice, one_off=True))

        audiences = self.audiences(about := message.auction or message.market or "", marks)
        if not audiences and not marks.observe:
            text = f"{message.id} went to nobody: no participant has {about}."
            trouble("no_recipients", text, "Tell the market by hand, and mend the list.")
        for language, recipients in audiences.items():
            for renderer in (self.renderer, self._shipped):
                try:
                    letter = renderer.render(message, language, marks)
                except InputError as error:
                    fault = error.problems[0]
                    continue
                headers = {MESSAGE_ID_HEADER: message.id, LANGUAGE_HEADER: language}
                mailings.append(Mailing(outbox.MARKET, message.id, letter, recipients, headers))
                if renderer is self._shipped:
                    text = f"{message.id} ({language}) went out in the shipped wording."
                    trouble("template_failed", text, str(fault))
                break
            else:
                text = f"{message.id} ({language}) was NOT sent: no template for it works."
                trouble("template_failed", text, f"Tell the market by hand. {fault}")
        return mailings, troubles

    def audiences(self, about: str, marks: Marks) -> dict[str, list[str]]:
        """The addresses that an auction's or a market's messages go to, by language."""
        if marks.observe:
            return {self.config.rulebook.languages[0]: self._desk} if self._desk else {}
        audiences: dict[str, list[str]] = {}
        for participant in self.config.participants:
            if about in participant.follows:
                audiences.setdefault(participant.language, []).append(participant.email)
        return audiences

    def to_desk(self, stream: str, alert: AlertRaised, marks: Marks) -> list[Mailing]:
        summary = textwrap.shorten(printable(alert.text), 120, placeholder="...")
        raised = local(alert.at, self.config.rulebook.zone)
        lines = [
            marks.prefix + alert.text,
            alert.advice,
            "",
            f"About: {stream}",
            f"Raised: {raised:%Y-%m-%d %H:%M:%S %Z}",
            "It repeats until someone acknowledges it." if alert.repeats else "",
        ]
        letter = Letter(f"{marks.prefix}[ALERT] {stream}: {summary}", "\n".join(lines))
        label = f"alert {alert.cause}"
        mailings = [Mailing(outbox.DESK, label, letter, self._desk)] if self._desk else []
        if self.config.settings.on_call and not marks.observe:
            page = Letter(letter.subject, self._page(stream, alert, marks))
            mailings.append(Mailing(outbox.ON_CALL, label, page, [outbox.ON_CALL]))
        return mailings

    def compose(self, mailing: Mailing, date: datetime) -> bytes:
        if mailing.channel == outbox.ON_CALL:
            return mailing.letter.text.encode()
        sender = self.config.settings.smtp.sender
        return mime.compose(mailing.letter, sender, date, mailing.headers)

    def _page(self, stream: str, alert: AlertRaised, marks: Marks) -> str:
        data = {"about": stream, "cause": alert.cause, "text": alert.text, "advice": alert.advice}
        return json.dumps(
            {
                "id": f"alert_{uuid.uuid4().hex}",
                "type": "alert.raised",
                "timestamp": iso(alert.at, self.config.rulebook.zone),
                "data": data | {"drill": marks.drill},
            }
        )
