"""The names that a template can use."""

from dataclasses import fields
from typing import Any

from coupling_fsm.engine.effects import Message
from coupling_fsm.market_time import local
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.rulebook.titles import in_language
from coupling_fsm.rulebook.upgrade import details_by_name

_FIELDS = [field.name for field in fields(Message)]


def of_message(message: Message, zone: str) -> dict[str, Any]:
    return {
        **details_by_name(message.details),
        **{name: getattr(message, name) for name in _FIELDS},
        "issued_on": local(message.at, zone).date(),
        "zone": zone,
    }


def of_rulebook(rulebook: Rulebook, auction: str | None, language: str) -> dict[str, Any]:
    """The exchange and the titles, in one language."""
    exchange, ours = rulebook.exchange, rulebook.auctions.get(auction or "")

    def titles(named: dict[str, dict[str, str]]) -> dict[str, str]:
        return {name: in_language(title, language) for name, title in named.items() if title}

    return {
        "language": language,
        "exchange": {
            "name": in_language(exchange.name, language),
            "area": in_language(exchange.area, language),
            "neighbours": titles({name: each.name for name, each in exchange.neighbours.items()}),
            "borders": titles({name: each.border for name, each in exchange.neighbours.items()}),
            "phone": exchange.phone,
            "links": dict(exchange.links),
        },
        "titles": {
            "auctions": titles(
                {name: each.terms.title for name, each in rulebook.auctions.items()}
            ),
            "markets": titles({name: each.title for name, each in rulebook.markets.items()}),
            "tracks": titles({n: each.title for n, each in ours.tracks.items()} if ours else {}),
            "events": {kind: ours.title_of(kind, language) for kind in ours.event_types}
            if ours
            else {},
        },
    }
