"""Who gets a message or an alert, and in which words."""

import textwrap
from dataclasses import dataclass, field, replace
from datetime import datetime

from coupling_fsm.config.loader import Config
from coupling_fsm.engine.effects import AlertRaised, Message
from coupling_fsm.errors import InputError, printable
from coupling_fsm.market_time import local
from coupling_fsm.notify import mime
from coupling_fsm.notify.render import Letter, Marks, Renderer
from coupling_fsm.store import outbox

MESSAGE_ID_HEADER = "X-Market-Message-Id"
LANGUAGE_HEADER = "X-Market-Language"


@dataclass(frozen=True)
class Mailing:
    channel: str
    label: str
    letter: Letter
    recipients: list[str]
    headers: dict[str, str] = field(default_factory=dict)


class Post:
    def __init__(self, config: Config) -> None:
        self._config = config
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
            return {self._config.rulebook.languages[0]: self._desk} if self._desk else {}
        audiences: dict[str, list[str]] = {}
        for participant in self._config.participants:
            if about in participant.follows:
                audiences.setdefault(participant.language, []).append(participant.email)
        return audiences

    def to_desk(self, stream: str, alert: AlertRaised, marks: Marks) -> list[Mailing]:
        if not self._desk:
            return []
        summary = textwrap.shorten(printable(alert.text), 120, placeholder="...")
        raised = local(alert.at, self._config.rulebook.zone)
        lines = [
            marks.prefix + alert.text,
            alert.advice,
            "",
            f"About: {stream}",
            f"Raised: {raised:%Y-%m-%d %H:%M:%S %Z}",
            "It repeats until someone acknowledges it." if alert.repeats else "",
        ]
        letter = Letter(f"{marks.prefix}[ALERT] {stream}: {summary}", "\n".join(lines))
        return [Mailing(outbox.DESK, f"alert {alert.cause}", letter, self._desk)]

    def compose(self, mailing: Mailing, date: datetime) -> bytes:
        sender = self._config.settings.smtp.sender
        return mime.compose(mailing.letter, sender, date, mailing.headers)
