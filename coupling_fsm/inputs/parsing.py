"""Parses a partner's event or a desk's input, and checks it against its auction."""

import re
from collections.abc import Collection
from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import Any, TypeVar

from coupling_fsm import inputs
from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import KnownNames, Model, as_list, refuse_unknown_keys
from coupling_fsm.rulebook.loading.upgrade import STANDARD_EVENTS
from coupling_fsm.rulebook.model import Auction, Rulebook, declarations
from coupling_fsm.rulebook.model.events import EventRule

ModelT = TypeVar("ModelT", bound=Model)

_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d\d?")
"""With three digits after it, a comma might also part the thousands."""


def input_types(auction: Auction) -> tuple[str, ...]:
    """What the desk may give this auction: any of its events, and the desk's own inputs."""
    return (*auction.event_types, *inputs.DESK_INPUTS)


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


def parse_input(auction: Auction, delivery_day: date, kind: str, fields: Document) -> inputs.Input:
    """Fields that the type does not have are passed over."""
    if kind not in inputs.INPUTS:
        return parse_event(auction, delivery_day, kind, fields, is_from_the_desk=True)
    known, defaults = known_to(auction, delivery_day), {"type": kind}
    defaults |= {"party": auction.our_party} if kind == "desk.voided" else {}
    return _parse(auction, kind, inputs.INPUTS[kind], _with(defaults, fields), known)


def parse_event(
    auction: Auction, day: date, kind: str, fields: Document, *, is_from_the_desk: bool = False
) -> inputs.Event:
    known = known_to(auction, day, kind)
    rule = _rule_for(auction, kind, fields)
    for name in rule.refuses:
        if fields.data.get(name):
            cause = "is not allowed"
            cause += f" with the scope {fields.data.get(declarations.SCOPE)}" if rule.scopes else ""
            raise fields.error(Mistake(cause, f"Leave `{name}` out.", at=(name,)))
    defaults = {declarations.PARTY: auction.our_party, declarations.TRACK: auction.first_track}
    data = {name: defaults[each.kind] for name, each in rule.fields.items() if each.has_a_default}
    for name, each in rule.fields.items():
        if fields.data.get(name) is not None and (is_from_the_desk or not each.desk_only):
            data[name] = fields.data[name]
    return _event(rule, _parse(auction, kind, rule.model, replace(fields, data=data), known))


def as_declared(auction: Auction, stored: inputs.Input) -> inputs.Input:
    """An input from the journal, whose fields are plain JSON until they get their types again."""
    if isinstance(stored, inputs.Event) and (rule := auction.rule_of(stored)):
        return _event(rule, rule.model.model_validate(stored.given_fields()))
    return stored


def parse_market_event(rulebook: Rulebook, kind: str, fields: Document) -> inputs.AboutMarket:
    known = KnownNames({"market": rulebook.haltable_markets})
    return _parse(None, kind, inputs.MARKET_EVENTS[kind], _with({"type": kind}, fields), known)


def shape_of(auction: Auction | None, kind: str) -> type[Model]:
    """The model of an input's fields. An event's has those of all of its scopes."""
    return (
        declarations.model_of(auction.fields_of(kind))
        if auction and kind not in inputs.INPUTS
        else inputs.INPUTS[kind]
    )


def keys_of(auction: Auction | None, kind: str) -> list[str]:
    if not auction or kind in inputs.INPUTS:
        return inputs.INPUTS[kind].key_names()[1:]
    refused = (name for rule in auction.rules_for(kind) for name in rule.refuses)
    return list(dict.fromkeys([*auction.fields_of(kind), *refused]))


def typed_keys(auction: Auction | None, kind: str) -> list[str]:
    fields = inputs.INPUTS[kind].model_fields if kind in inputs.INPUTS else {}
    filled_in = {name for name, field in fields.items() if inputs.FILLED_IN in field.metadata}
    return [key for key in keys_of(auction, kind) if key not in filled_in]


def typed_fields(auction: Auction | None, kind: str, fields: dict[str, Any]) -> Document:
    """What an operator types. Here a field that the type does not have is a slip."""
    document = Document(fields)
    require_type(
        Document({"type": kind}), input_types(auction) if auction else inputs.MARKET_EVENTS
    )
    with document.blame():
        refuse_unknown_keys(fields, typed_keys(auction, kind))
    rules = auction.fields_of(kind) if auction else {}
    return Document({n: _as_meant(rules[n], v) if n in rules else v for n, v in fields.items()})


def _as_meant(rule: declarations.FieldRule, value: object) -> object:
    """A form gives a list as one text: a line for each item, or spaces if no item can have one."""
    if not isinstance(value, str):
        return value
    if not rule.several:
        return _with_a_point(value.strip()) if rule.kind == declarations.NUMBER else value
    if rule.kind == declarations.NUMBER:
        return [_with_a_point(each.rstrip(",")) for each in value.replace(";", " ").split()]
    if rule.kind == declarations.TEXT:
        return [line for line in value.splitlines() if line.strip()]
    return value.replace(",", " ").split()


def _with_a_point(number: str) -> str:
    return number.replace(",", ".") if _DECIMAL_COMMA.fullmatch(number) else number


def parse_typed_input(
    auction: Auction, delivery_day: date, kind: str, fields: dict[str, Any]
) -> inputs.Input:
    return parse_input(auction, delivery_day, kind, typed_fields(auction, kind, fields))


def one_for_each(auction: Auction, kind: str, fields: dict[str, Any]) -> list[dict[str, Any]]:
    """An operator may name several borders, regions or parties, where an input has one."""
    keys: tuple[str, ...] = ("border", "region", "party") if kind == "desk.missing" else ()
    if kind in auction.event_types and (subject := auction.subject_of(kind)):
        has_regions = any(rule.is_for_a_region for rule in auction.rules_for(kind))
        keys = (subject, "region") if has_regions else (subject,)
    if keys and "borders" in fields and "borders" not in keys_of(auction, kind):
        fields = {("border" if key == "borders" else key): each for key, each in fields.items()}
    typed = ((key, str(each)) for key in keys for each in as_list(fields.get(key) or []))
    named = [{key: name.strip()} for key, text in typed for name in text.split(",") if name.strip()]
    others = {key: value for key, value in fields.items() if key not in keys}
    return [others | each for each in named] or [fields]


def choices_for(auction: Auction | None, kind: str, key: str, known: KnownNames) -> Collection[str]:
    """The values that an input's field can have, if they can be listed."""
    if auction and kind not in inputs.INPUTS:
        return known.names.get(auction.fields_of(kind)[key].kind, ())
    if key == "event":
        return inputs.VOIDABLE
    return known.names.get({"corrects": "message", "region": declarations.REGION}.get(key, key), ())


@lru_cache(maxsize=256)
def known_to(auction: Auction, delivery_day: date, kind: str = "") -> KnownNames:
    rules, listed = auction.rules_for(kind), auction.listed_values
    names: dict[str, Collection[str]] = {
        "event type": dict.fromkeys([*auction.event_types, *STANDARD_EVENTS]),
        "language": auction.languages,
        "message": auction.messages,
        "outcome": auction.outcomes,
        "procedure": (*auction.procedures,),
        declarations.REGION: (*auction.terms.regions,),
        **(listed if rules else {declarations.PARTY: listed[declarations.PARTY]}),
        declarations.BORDER: [border for rule in rules for border in rule.borders]
        or listed[declarations.BORDER],
        declarations.SCOPE: [scope for rule in rules for scope in rule.scopes]
        or listed.get(declarations.SCOPE, ()),
    }
    return KnownNames(names, auction.trading_day(delivery_day), auction.zone)


def _rule_for(auction: Auction, kind: str, fields: Document) -> EventRule:
    """The rule that covers the given scope. With a wrong one, any rule will report that."""
    rules, scope = auction.rules_for(kind), str(fields.data.get(declarations.SCOPE)).strip()
    has_region = fields.data.get("region") is not None
    if has_region and (for_regions := [rule for rule in rules if rule.is_for_a_region]):
        if fields.data.get("border") is not None:
            fix = "Give either `border` or `region`."
            raise fields.error(Mistake("is not allowed with a border", fix, at=("region",)))
        rules = for_regions
    found = next((rule for rule in rules if scope in rule.scopes), None)
    return found or min(rules, key=lambda rule: len(rule.refuses))


def _with(defaults: dict[str, Any], fields: Document) -> Document:
    given = {key: value for key, value in fields.data.items() if value is not None}
    return replace(fields, data=defaults | given | {"type": defaults["type"]})


def _event(rule: EventRule, parsed: Model) -> inputs.Event:
    return inputs.Event.of(rule.event, **dict(zip(rule.fields, vars(parsed).values(), strict=True)))


def _parse(
    auction: Auction | None, kind: str, shape: type[ModelT], fields: Document, known: KnownNames
) -> ModelT:
    for key, field in zip(shape.key_names(), shape.model_fields.values(), strict=True):
        is_missing = key not in fields.data and field.is_required()
        if is_missing and (allowed := choices_for(auction, kind, key, known)):
            fix = f"Add `{key}`, one of: {', '.join(allowed)}."
            raise fields.error(Mistake("is missing", fix, at=(key,), allowed=allowed))
    return fields.validate(shape, known)
