"""The OpenAPI descriptions of routes that read their own bodies, so as to refuse them early."""

from typing import Any

from pydantic import BaseModel

from coupling_fsm.market.order import Order
from coupling_fsm.parsing.fields import KnownNames
from coupling_fsm.rulebook.inputs import MARKET_EVENTS
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.parsing import choices_for, known_to, shape_of
from coupling_fsm.rulebook.schedule import RulebookSchedule
from coupling_fsm.rulebook.timetable import ANY_DAY
from coupling_fsm.web import schemas
from coupling_fsm.web.schemas import Schema


def _parameter(
    name: str, place: str, schema: Schema, text: str, *, is_required: bool = True
) -> Schema:
    return {
        "name": name,
        "in": place,
        "schema": schema,
        "description": text,
        "required": is_required,
    }


_SIGNED = [
    _parameter(
        "webhook-id", "header", schemas.TEXT, "Its own for each event, the same on a retry."
    ),
    _parameter("webhook-timestamp", "header", schemas.COUNT, "Of this attempt, in Unix seconds."),
    _parameter("webhook-signature", "header", schemas.TEXT, "v1, and the HMAC-SHA256 in base64."),
]


def of_model(model: type[BaseModel]) -> Schema:
    return _as_body(_schema_of(model))


def of_orders(rulebook: Rulebook) -> Schema:
    schema = _schema_of(Order)
    schema["properties"]["market"]["enum"] = [*rulebook.auctions, *rulebook.markets]
    schema["oneOf"] = [{"required": ["product", "quantity"]}, {"required": ["block"]}]
    return _as_body(schema)


def of_events(rulebooks: RulebookSchedule) -> Schema:
    events = [*_events_of(rulebooks.first)]
    for day, rulebook in rulebooks.later:
        events += [
            e | {"title": f"{e['title']}, from {day}"}
            for e in _events_of(rulebook)
            if e not in events
        ]
    answer = schemas.object_of(
        {"status": schemas.STATUS}, reason=schemas.TEXT, dry_run=schemas.FLAG
    )
    responses = _responses(_json(answer), _json(schemas.REFUSAL))
    return _as_body({"anyOf": events}) | {"parameters": _SIGNED, "responses": responses}


def _events_of(rulebook: Rulebook) -> list[Schema]:
    markets = KnownNames({"market": rulebook.haltable_markets})
    events = [
        _event(kind, None, kind, markets, {}) for kind in MARKET_EVENTS if rulebook.haltable_markets
    ]
    for name, auction in rulebook.auctions.items():
        address = {"auction": {"enum": [name]}, "delivery_day": schemas.DAY}
        events += [
            _event(f"{kind} for {name}", auction, kind, known_to(auction, ANY_DAY, kind), address)
            | {"description": auction.title_of(kind)}
            for kind in auction.event_types
        ]
    return events


def of_documents() -> Schema:
    xml = {"application/xml": {"schema": schemas.TEXT}}
    query = [
        _parameter("auction", "query", schemas.TEXT, "The auction that it is for."),
        _parameter(
            "results",
            "query",
            {"enum": ["preliminary", "final"]},
            "Needed for prices.",
            is_required=False,
        ),
        _parameter("source", "query", schemas.TEXT, "The track of the prices.", is_required=False),
        _parameter(
            "delivery_day", "query", schemas.DAY, "Default: the document's.", is_required=False
        ),
    ]
    return {
        "requestBody": {"required": True, "content": xml},
        "parameters": _SIGNED + query,
        "responses": _responses(xml, xml),
    }


def of_heartbeats() -> Schema:
    heard = _json(schemas.object_of({"status": {"enum": ["heard"]}}))
    refusals = _responses(heard, _json(schemas.REFUSAL))
    responses = {code: refusals[code] for code in ("401", "415", "422", "429", "503")}
    responses |= {"200": {"description": "You are heard.", "content": heard}}
    return _as_body(schemas.object_of({})) | {"parameters": _SIGNED, "responses": responses}


def of_notifications() -> Schema:
    listed = {"type": "array", "items": schemas.NOTIFICATION}
    page = schemas.object_of(
        {"notifications": listed, "cursor": schemas.COUNT, "more": schemas.FLAG}
    )
    return {"responses": {"200": {"description": "One page.", "content": _json(page)}}}


def of_our_webhooks() -> Schema:
    return _as_body(schemas.NOTIFICATION) | {"parameters": _SIGNED}


def _responses(accepted: Schema, refused: Schema) -> Schema:
    meanings = {
        "200": ("It is on disk. Do not send it again.", accepted),
        "401": ("The signature is missing, wrong, or over 5 minutes off.", _json(schemas.REFUSAL)),
        "403": ("It is not yours to send.", refused),
        "409": ("Its id or revision has come before, with other content.", refused),
        "413": ("The body is too large, as it came or unpacked.", _json(schemas.REFUSAL)),
        "415": ("Its Content-Encoding is not gzip.", _json(schemas.REFUSAL)),
        "422": ("It is malformed, or about what is not watched.", refused),
        "429": ("Too fast. Retry after `Retry-After` seconds.", _json(schemas.REFUSAL)),
        "503": (
            "It may not have been stored. Retry after `Retry-After` seconds.",
            _json(schemas.REFUSAL),
        ),
    }
    return {code: {"description": text, "content": of} for code, (text, of) in meanings.items()}


def _json(schema: Schema) -> Schema:
    return {"application/json": {"schema": schema}}


def _event(
    title: str, auction: Auction | None, kind: str, known: KnownNames, address: Schema
) -> Schema:
    shape = _schema_of(shape_of(auction, kind))
    own = auction.fields_of(kind) if auction else {}
    hidden = ["type", *(name for name, field in own.items() if field.desk_only)]
    fields = {name: field for name, field in shape["properties"].items() if name not in hidden}
    for name, field in fields.items():
        if name in own:
            field.pop("default", None)
        if choices := list(choices_for(auction, kind, name, known)):
            field.get("items", field)["enum"] = choices
    required = [*address, *(name for name in shape.get("required", ()) if name != "type")]
    data = {"type": "object", "properties": address | fields, "required": required}
    properties = {"type": {"enum": [kind]}, "timestamp": {"type": "string"}, "data": data}
    return {
        "title": title,
        "type": "object",
        "properties": properties,
        "required": ["type", "data"],
    }


def _schema_of(model: type[BaseModel]) -> Schema:
    """With its definitions written in place, since it goes into a larger document."""
    schema = model.model_json_schema()
    definitions = schema.pop("$defs", {})

    def inlined(part: Any) -> Any:
        if isinstance(part, dict) and "$ref" in part:
            return inlined(definitions[part["$ref"].rpartition("/")[2]])
        if isinstance(part, dict):
            return {key: inlined(value) for key, value in part.items()}
        return [inlined(item) for item in part] if isinstance(part, list) else part

    return dict(inlined(schema))


def _as_body(schema: Schema) -> Schema:
    return {"requestBody": {"required": True, "content": _json(schema)}}
