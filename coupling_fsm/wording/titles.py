"""Names things as the desk knows them: by the rulebook's titles, and not by the machine's names."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any

from coupling_fsm.engine.effects import Message
from coupling_fsm.market_time import day_in_words
from coupling_fsm.parsing.fields import as_list
from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.names import in_language
from coupling_fsm.streams import MarketStream, SessionStream, Stream
from coupling_fsm.wording.letters import Letters
from coupling_fsm.wording.naming import Naming, spaced, track_title, with_id
from coupling_fsm.wording.narration import shown_value


@dataclass(frozen=True)
class Titles:
    """The titles of all that a page, the terminal or a report shows. A name stands in for none."""

    rulebooks: RulebookSchedule
    letters: Letters
    partners: Mapping[str, str]

    def for_people(self, stream: Stream, at: datetime) -> Naming:
        message = partial(self.of_id, stream=stream, at=at)
        return Naming(self.rulebooks.zone, self.auction_in(stream), message, self.of_stream)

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
        return self.of_market(stream.market) if isinstance(stream, MarketStream) else "The service"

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
