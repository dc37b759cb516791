"""Parses a partner's event or a desk's input, and checks it against its auction."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date
from typing import Any, TypeVar

from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import KnownNames, refuse_unknown_keys
from coupling_fsm.rulebook.inputs import (
    DESK_INPUTS,
    INPUTS,
    MARKET_EVENTS,
    NEVER_TYPED,
    VOIDABLE,
    AboutMarket,
    Input,
)
from coupling_fsm.rulebook.model import Auction, Rulebook

InputT = TypeVar("InputT", bound=Input)


def input_types(auction: Auction) -> tuple[str, ...]:
    """What the desk may give this auction: any of its events, and the desk's own inputs."""
    return (*auction.event_types, *DESK_INPUTS)


def require_type(document: Document, allowed: Collection[str]) -> str:
    """The `type` that this part of a document gives."""
    if not isinstance(document.data, dict):
        raise document.error(Mistake("is not keys with values", "Give `type` and its fields."))
    kind = document.data.get("type")
    if kind is None:
        fix = f"Add `type`, one of: {', '.join(allowed)}."
        raise document.error(Mistake("is missing", fix, at=("type",), allowed=allowed))
    if not isinstance(kind, str) or kind not in allowed:
        raise document.error(unknown("event type", kind, allowed, at=("type",)))
    return kind


def parse_input(auction: Auction, delivery_day: date, kind: str, fields: Document) -> Input:
    """Fields that the type does not have are passed over."""
    defaults = {"party": auction.our_party, "source": auction.first_track}
    return _parse(INPUTS[kind], kind, fields, known_to(auction, delivery_day, kind), defaults)


def parse_market_event(rulebook: Rulebook, kind: str, fields: Document) -> AboutMarket:
    known = KnownNames({"market": rulebook.haltable_markets})
    return _parse(MARKET_EVENTS[kind], kind, fields, known, {})


def typed_keys(kind: str) -> list[str]:
    return [key for key in INPUTS[kind].key_names()[1:] if key not in NEVER_TYPED]


def typed_fields(kind: str, fields: dict[str, Any], allowed: Collection[str]) -> Document:
    """What an operator types. Here a field that the type does not have is a slip."""
    document = Document(fields)
    require_type(Document({"type": kind}), allowed)
    with document.blame():
        refuse_unknown_keys(fields, typed_keys(kind))
    return document


def parse_typed_input(
    auction: Auction, delivery_day: date, kind: str, fields: dict[str, Any]
) -> Input:
    return parse_input(
        auction, delivery_day, kind, typed_fields(kind, fields, input_types(auction))
    )


def _parse(
    shape: type[InputT], kind: str, fields: Document, known: KnownNames, defaults: dict[str, Any]
) -> InputT:
    given: dict[str, Any] = {key: value for key, value in fields.data.items() if value is not None}
    data = defaults | given | {"type": kind}
    for key, field in shape.model_fields.items():
        if key not in data and field.is_required() and (allowed := choices_for(key, known)):
            fix = f"Add `{key}`, one of: {', '.join(allowed)}."
            raise fields.error(Mistake("is missing", fix, at=(key,), allowed=allowed))
    return replace(fields, data=data).validate(shape, known)


def choices_for(field: str, known: KnownNames) -> Collection[str]:
    """The values that an input's field can have, if they can be listed."""
    kinds = {"ccp": "CCP", "borders": "border", "source": "track", "corrects": "message"}
    return VOIDABLE if field == "event" else known.names.get(kinds.get(field, field), ())


def known_to(auction: Auction, delivery_day: date, kind: str = "") -> KnownNames:
    terms, rules = auction.terms, [rule for rule in auction.events if rule.event == kind]
    names: dict[str, Collection[str]] = {
        "border": [border for rule in rules for border in rule.borders] or terms.borders,
        "CCP": terms.ccps,
        "deadline": terms.postponable.keys(),
        "language": auction.languages,
        "message": auction.messages,
        "outcome": auction.outcomes,
        "party": terms.parties,
        "scope": [scope for rule in rules for scope in rule.scopes],
        "track": auction.tracks.keys(),
    }
    return KnownNames(names, auction.trading_day(delivery_day), auction.zone)
