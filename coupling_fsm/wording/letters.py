"""Words the letters: a message in every language, and an alert for the desk."""

import textwrap
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from pathlib import Path

from coupling_fsm.engine.alerts import TemplateFailed
from coupling_fsm.engine.effects import AlertRaised, Message
from coupling_fsm.errors import InputError, printable
from coupling_fsm.market_time import local
from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.streams import Stream
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.render import Letter, ModeFlags, Renderer


class Letters:
    """The templates of an exchange's rulebooks, with the shipped ones to fall back on."""

    def __init__(
        self, rulebooks: RulebookSchedule, overrides: Path | None, *, gate_in_subject: bool = False
    ) -> None:
        renderer = partial(Renderer, gate_in_subject=gate_in_subject)
        self.renderers = {each: renderer(each, overrides) for each in rulebooks}
        self._shipped = {each: renderer(replace(each, folders=())) for each in rulebooks}
        self._rulebooks = rulebooks

    def of(
        self, message: Message, flags: ModeFlags
    ) -> tuple[dict[str, Letter], list[TemplateFailed]]:
        """Return the letter in each language, and an alert for each template that failed."""
        letters, troubles = {}, []
        rulebook = self._rulebook_of(message.id, message.delivery_day, message.at)
        for language in self._rulebooks.languages:
            try:
                letters[language] = self.renderers[rulebook].render(message, language, flags)
            except InputError as error:
                with suppress(InputError):
                    letters[language] = self._shipped[rulebook].render(message, language, flags)
                failed = TemplateFailed(
                    message=message.id,
                    language=language,
                    was_sent=language in letters,
                    problem=str(error.problems[0]),
                )
                troubles.append(failed)
        return letters, troubles

    def title_of(self, message: Message) -> str:
        """In the first language. It is empty if no template works."""
        for renderer in self._renderers_of(message.id, message.delivery_day, message.at):
            with suppress(InputError):
                return renderer.render(message, self._rulebooks.languages[0], ModeFlags()).title
        return ""

    def general_title(self, message: str, day: date | None, at: datetime) -> str:
        """The same for a message of which only the id is at hand."""
        for renderer in self._renderers_of(message, day, at):
            with suppress(InputError):
                return renderer.general_title(message, self._rulebooks.languages[0])
        return ""

    def _renderers_of(self, message: str, day: date | None, at: datetime) -> list[Renderer]:
        rulebook = self._rulebook_of(message, day, at)
        return [self.renderers[rulebook], self._shipped[rulebook]]

    def _rulebook_of(self, message: str, day: date | None, at: datetime) -> Rulebook:
        """Whose templates word it. A session may have begun under another than its day now has."""
        rulebooks = self._rulebooks
        own = rulebooks.on(day) if day else rulebooks.at(at)
        return next((each for each in (own, *rulebooks) if message in each.messages), own)


def of_alert(stream: Stream, raised: AlertRaised, flags: ModeFlags, naming: Naming) -> Letter:
    """The desk's letter about an alert. It needs no template, since one may be what has failed."""
    text, advice = alert_text(raised.alert, naming)
    summary = textwrap.shorten(printable(text), 120, placeholder="...")
    lines = [
        flags.prefix + text,
        advice,
        "",
        f"About: {naming.stream(stream)}",
        f"Raised: {local(raised.at, naming.zone):%Y-%m-%d %H:%M:%S %Z}",
        "It repeats until someone acknowledges it." if raised.alert.repeats else "",
    ]
    return Letter(f"{flags.prefix}[ALERT] {stream}: {summary}", "\n".join(lines))
