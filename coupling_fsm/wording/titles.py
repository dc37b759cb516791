"""Words each message in every language, and names things by their titles as the desk knows them."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from coupling_fsm.engine.alerts import TemplateFailed
from coupling_fsm.engine.effects import AlertRaised, Message
from coupling_fsm.errors import InputError, printable
from coupling_fsm.market_time import day_in_words, local
from coupling_fsm.parsing.fields import as_list
from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.names import ENGLISH, in_language
from coupling_fsm.streams import DESK_STREAM, MarketStream, SessionStream, Stream
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.naming import (
    Naming,
    as_sentence,
    shown_value,
    spaced,
    track_title,
    with_id,
)
from coupling_fsm.wording.render import Letter, ModeFlags, Renderer

_MOST_IN_A_REMINDER = 15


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
        """For the desk, and so in English if there is one. It is empty if no template works."""
        for renderer, language in self._for_the_desk(message.id, message.delivery_day, message.at):
            with suppress(InputError):
                return renderer.render(message, language, ModeFlags()).title
        return ""

    def general_title(self, message: str, day: date | None, at: datetime) -> str:
        """The same for a message of which only the id is at hand."""
        for renderer, language in self._for_the_desk(message, day, at):
            with suppress(InputError):
                return renderer.general_title(message, language)
        return ""

    def _for_the_desk(
        self, message: str, day: date | None, at: datetime
    ) -> Iterator[tuple[Renderer, str]]:
        rulebook = self._rulebook_of(message, day, at)
        renderers = (self.renderers[rulebook], self._shipped[rulebook])
        return product(renderers, (ENGLISH, self._rulebooks.languages[0]))

    def _rulebook_of(self, message: str, day: date | None, at: datetime) -> Rulebook:
        """Whose templates word it. A session may have begun under another than its day now has."""
        rulebooks = self._rulebooks
        own = rulebooks.on(day) if day else rulebooks.at(at)
        return next((each for each in (own, *rulebooks) if message in each.messages), own)


def of_alert(
    titles: "Titles",
    stream: Stream,
    raised: AlertRaised,
    flags: ModeFlags,
    others: Sequence[tuple[Stream, AlertRaised]] = (),
) -> Letter:
    """The desk's letter about an alert. It needs no template, since one may be what has failed."""
    naming = titles.for_people(stream, raised.at)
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
    if others:
        summary += f" (and {len(others)} more)"
        lines += ["", "Nobody has acknowledged these either:"]
    for about, each in others[:_MOST_IN_A_REMINDER]:
        words = alert_text(each.alert, titles.for_people(about, each.at))
        lines.append(f"- {titles.of_stream(about)}: {words.text}")
    if (more := len(others) - _MOST_IN_A_REMINDER) > 0:
        lines.append(f"The board has {more} more.")
    return Letter(f"{flags.prefix}[ALERT] {stream}: {summary}", "\n".join(lines))


@dataclass(frozen=True)
class Titles:
    """The titles of all that a page, the terminal or a report shows. A name stands in for none."""

    rulebooks: RulebookSchedule
    letters: Letters
    partners: Mapping[str, str]

    def for_people(self, stream: Stream, at: datetime) -> Naming:
        message, zone = partial(self.of_id, stream=stream, at=at), self.rulebooks.zone
        return Naming(
            zone, self.auction_in(stream), message, self.of_stream, local(at, zone).date()
        )

    def for_programs(self, stream: Stream) -> Naming:
        return Naming(self.rulebooks.zone, self.auction_in(stream))

    def auction_in(self, stream: Stream) -> Auction | None:
        if not isinstance(stream, SessionStream):
            return None
        rulebooks, name = (self.rulebooks.on(stream.delivery_day), *self.rulebooks), stream.auction
        return next((each.auctions[name] for each in rulebooks if name in each.auctions), None)

    def of_market(self, name: str) -> str:
        """Of an auction, or of a continuous market."""
        for rulebook in self.rulebooks:
            if name in rulebook.auctions:
                return in_language(rulebook.auctions[name].terms.title, default=name)
            if name in rulebook.markets:
                return in_language(rulebook.markets[name].title, default=name)
        return name

    def of_stream(self, stream: Stream) -> str:
        if isinstance(stream, SessionStream):
            return f"{self.of_market(stream.auction)} for {day_in_words(stream.delivery_day)}"
        if isinstance(stream, MarketStream):
            return self.of_market(stream.market)
        return "The desk" if stream == DESK_STREAM else "The service"

    def of_message(self, message: Message) -> str:
        """With its id, which the market knows."""
        return with_id(self.letters.title_of(message), message.id)

    def of_id(self, message: str, stream: Stream | None, at: datetime) -> str:
        """The same where the message's facts are not at hand, and so with its general title."""
        if not any(message in rulebook.messages for rulebook in self.rulebooks):
            return message
        day = stream.delivery_day if isinstance(stream, SessionStream) else None
        return with_id(self.letters.general_title(message, day, at), message)

    def of_actor(self, actor: str) -> str:
        kind, _, name = actor.partition(" ")
        return self.partners.get(name, actor) if kind == "partner" else actor

    def of_event(self, auction: Auction | None, kind: str, fields: Mapping[str, Any]) -> str:
        """With what it is about, as in `A border's ATC is published (SI-HR)`."""
        if not auction:
            return kind
        if (region := auction.about(kind, fields).get("region")) in auction.terms.regions:
            return as_sentence(auction.capacity_title(region))
        about = []
        for name, rule in auction.fields_of(kind).items():
            if (value := fields.get(name)) is True:
                about.append((rule.label or spaced(name)).lower())
            elif value and rule.kind == "track":
                about.append(track_title(auction, value))
            elif value:
                items = [*map(str, as_list(value))]
                shown = shown_value(items if rule.several else items[0], auction.zone)
                about.append(shown if rule.is_listed else f"{spaced(name)} {shown}")
        return auction.title_of(kind) + (f" ({', '.join(about)})" if about else "")
