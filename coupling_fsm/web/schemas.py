"""The JSON Schemas of what we answer and send."""

from typing import Any

Schema = dict[str, Any]

TEXT, FLAG, COUNT = {"type": "string"}, {"type": "boolean"}, {"type": "integer"}
DAY, INSTANT = TEXT | {"format": "date"}, TEXT | {"format": "date-time"}
STATUS = {"enum": ["applied", "held", "ignored", "duplicate"]}

_NAMES = {"type": "array", "items": TEXT}


def object_of(required: Schema, **optional: Schema) -> Schema:
    return {"type": "object", "properties": required | optional, "required": [*required]}


def _or_null(schema: Schema) -> Schema:
    return {"anyOf": [schema, {"type": "null"}]}


def _notification(kinds: list[str], required: Schema, **optional: Schema) -> Schema:
    head = {"id": TEXT, "sequence": COUNT, "type": {"enum": kinds}, "timestamp": INSTANT}
    data = object_of(required | {"drill": FLAG}, **optional)
    return {"title": ", ".join(kinds)} | object_of(head | {"data": data})


_PROBLEM = object_of({"field": _or_null(TEXT), "cause": TEXT, "fix": TEXT, "allowed": _NAMES})
REFUSAL = object_of(
    {
        "status": {"enum": ["refused"]},
        "error": TEXT,
        "problems": {"type": "array", "items": _PROBLEM},
    }
)

_SESSION = {"auction": TEXT, "delivery_day": DAY}
_HALT = {"since": INSTANT, "reason": TEXT, "deactivate_orders": FLAG, "block_entry": FLAG}
_MESSAGE = {
    "id": TEXT,
    "variant": _or_null(TEXT),
    "borders": _NAMES,
    "bilateral": _or_null(FLAG),
    "parties": _NAMES,
    "details": {"type": "object", "additionalProperties": {"anyOf": [FLAG, TEXT, _NAMES]}},
    "texts": {"type": "object", "additionalProperties": object_of({"subject": TEXT, "text": TEXT})},
}
NOTIFICATION = {
    "oneOf": [
        _notification(
            ["window.announced", "window.opened", "window.closed", "window.dropped"],
            _SESSION | {"kind": TEXT, "opens": INSTANT, "closes": INSTANT},
        ),
        _notification(["message.issued"], _MESSAGE, **_SESSION, market=TEXT),
        _notification(["market.halted"], {"market": TEXT} | _HALT),
        _notification(["market.resumed"], {"market": TEXT}),
        _notification(["outcome.reached"], _SESSION | {"outcome": TEXT}),
        _notification(["outcome.voided"], _SESSION),
        _notification(["service.restored"], {"lost_since": INSTANT}),
    ]
}
