"""The OpenAPI descriptions of routes that read their own bodies, so as to refuse them early."""

from functools import cache
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import JsonSchemaMode

from coupling_fsm.inputs import MARKET_EVENTS
from coupling_fsm.inputs.parsing import choices_for, known_to, shape_of
from coupling_fsm.market.admission import Order
from coupling_fsm.notify.notifications import FOR_SUBSCRIBERS, Data, Page, Webhook
from coupling_fsm.parsing.fields import KnownNames
from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.timetable import ANY_DAY
from coupling_fsm.service.ingest.events import Answer
from coupling_fsm.service.ingest.refusals import RefusalBody

Schema = dict[str, Any]

_TEXT, _COUNT = {"type": "string"}, {"type": "integer"}
_DAY = _TEXT | {"format": "date"}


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
    _parameter("webhook-id", "header", _TEXT, "Its own for each event, the same on a retry."),
    _parameter("webhook-timestamp", "header", _COUNT, "Of this attempt, in Unix seconds."),
    _parameter("webhook-signature", "header", _TEXT, "v1, and the HMAC-SHA256 in base64."),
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
    responses = _responses(_json(_schema_of(Answer)))
    return _as_body({"anyOf": events}) | {"parameters": _SIGNED, "responses": responses}


def _events_of(rulebook: Rulebook) -> list[Schema]:
    markets = KnownNames({"market": rulebook.haltable_markets})
    events = [
        _event(kind, None, kind, markets, {}) for kind in MARKET_EVENTS if rulebook.haltable_markets
    ]
    for name, auction in rulebook.auctions.items():
        address = {"auction": {"enum": [name]}, "delivery_day": _DAY}
        events += [
            _event(f"{kind} for {name}", auction, kind, known_to(auction, ANY_DAY, kind), address)
            | {"description": auction.title_of(kind)}
            for kind in auction.event_types
        ]
    return events


def of_documents() -> Schema:
    xml = {"application/xml": {"schema": _TEXT}}
    query = [
        _parameter("auction", "query", _TEXT, "The auction that it is for."),
        _parameter(
            "results",
            "query",
            {"enum": ["preliminary", "final"]},
            "Needed for prices.",
            is_required=False,
        ),
        _parameter("source", "query", _TEXT, "The track of the prices.", is_required=False),
        _parameter("delivery_day", "query", _DAY, "Default: the document's.", is_required=False),
    ]
    return {
        "requestBody": {"required": True, "content": xml},
        "parameters": _SIGNED + query,
        "responses": _responses(xml, xml),
    }


def of_heartbeats() -> Schema:
    usual = _responses(_json(_schema_of(Answer)))
    responses = {code: usual[code] for code in ("401", "415", "422", "429", "503")}
    responses["200"] = usual["200"] | {"description": "You are heard."}
    return _as_body({"type": "object"}) | {"parameters": _SIGNED, "responses": responses}


def of_notifications() -> Schema:
    page = _schema_of(Page)
    page["properties"]["notifications"]["items"] = _notification()
    return {"responses": {"200": {"description": "One page.", "content": _json(page)}}}


def of_our_webhooks() -> Schema:
    return _as_body(_notification()) | {"parameters": _SIGNED}


@cache
def _notification() -> Schema:
    def of(data: type[Data]) -> Schema:
        schema, fields = _schema_of(Webhook), _schema_of(data, "serialization")
        schema["properties"] |= {"type": {"enum": [*data.types]}, "data": fields}
        return schema | {"title": ", ".join(data.types)}

    return {"anyOf": [*map(of, FOR_SUBSCRIBERS)]}


def _responses(accepted: Schema, refused: Schema | None = None) -> Schema:
    """`refused` is the answer to a body that has been read, if that is not the usual one."""
    usual = _json(_schema_of(RefusalBody))
    meanings = {
        "200": ("It is on disk. Do not send it again.", accepted),
        "401": ("The signature is missing, wrong, or over 5 minutes off.", usual),
        "403": ("It is not yours to send.", refused or usual),
        "409": ("Its id or revision has come before, with other content.", refused or usual),
        "413": ("The body is too large, as it came or unpacked.", usual),
        "415": ("Its Content-Encoding is not gzip.", usual),
        "422": ("It is malformed, or about what is not watched.", refused or usual),
        "429": ("Too fast. Retry after `Retry-After` seconds.", usual),
        "503": ("It may not have been stored. Retry after `Retry-After` seconds.", usual),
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


def _schema_of(model: type[BaseModel], mode: JsonSchemaMode = "validation") -> Schema:
    """With its definitions written in place, since it goes into a larger document."""
    schema = model.model_json_schema(mode=mode)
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
