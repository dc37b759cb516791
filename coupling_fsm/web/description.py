"""Request bodies for the OpenAPI description. The routes read their own, to refuse them early."""

from datetime import date
from typing import Any

from pydantic import BaseModel

from coupling_fsm.market.order import Order
from coupling_fsm.reading.fields import Known
from coupling_fsm.rulebook.inputs import INPUTS, MARKET_EVENTS
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.rulebook.parsing import choices_for, known_to

Schema = dict[str, Any]

_ANY_DAY = date(2021, 1, 1)
_DEFAULTED = ("type", "party", "source")


def of_model(model: type[BaseModel]) -> Schema:
    return _as_body(_schema_of(model))


def of_orders(rulebook: Rulebook) -> Schema:
    schema = _schema_of(Order)
    schema["properties"]["market"]["enum"] = [*rulebook.auctions, *rulebook.markets]
    schema["oneOf"] = [{"required": ["product", "quantity"]}, {"required": ["block"]}]
    return _as_body(schema)


def of_events(rulebook: Rulebook) -> Schema:
    markets = Known({"market": rulebook.haltable_markets})
    events = [
        _event(kind, kind, markets, {}) for kind in MARKET_EVENTS if rulebook.haltable_markets
    ]
    for name, auction in rulebook.auctions.items():
        address = {
            "auction": {"enum": [name]},
            "delivery_day": {"type": "string", "format": "date"},
        }
        events += [
            _event(f"{kind} for {name}", kind, known_to(auction, _ANY_DAY, kind), address)
            for kind in auction.event_types
        ]
    return _as_body({"oneOf": events})


def _event(title: str, kind: str, known: Known, address: Schema) -> Schema:
    shape = _schema_of(INPUTS[kind])
    fields = {name: field for name, field in shape["properties"].items() if name != "type"}
    for name, field in fields.items():
        if choices := list(choices_for(name, known)):
            field.get("items", field)["enum"] = choices
    required = [*address, *(name for name in shape["required"] if name not in _DEFAULTED)]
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
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}
