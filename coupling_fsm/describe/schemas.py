"""JSON Schemas of the files that users write, for their editors. `check` has the last word."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema
from pydantic_core import core_schema

from coupling_fsm.config.settings import Settings
from coupling_fsm.inputs import INPUTS
from coupling_fsm.inputs.parsing import keys_of
from coupling_fsm.parsing.fields import OneOf, Several, as_list
from coupling_fsm.rulebook.loading.upgrade import OLD_ACTIONS
from coupling_fsm.rulebook.model import Auction, Rulebook, declarations, names, vocabulary
from coupling_fsm.rulebook.model.entsoe_codes import EntsoeCodes
from coupling_fsm.rulebook.model.events import EventRules
from coupling_fsm.rulebook.model.index import AuctionTerms, Index
from coupling_fsm.rulebook.model.markets import Clearing, Continuous
from coupling_fsm.rulebook.model.timeline import Timeline
from coupling_fsm.scenario import OUTAGE, REMARKS, ScenarioFile
from coupling_fsm.scenario.trace import Expectation

Schema = dict[str, Any]


class _Terms(AuctionTerms):
    ccps: Several[str]


class _Index(Index):
    extends: str
    inherits_per: str
    auctions: dict[str, _Terms]  # type: ignore[assignment]


class _Scenario(ScenarioFile):
    expect: Expectation | None = None  # type: ignore[assignment]


_MODELS: Mapping[str, type[BaseModel]] = {
    "config": Settings,
    "scenario": _Scenario,
    "rulebook": _Index,
    "timeline": Timeline,
    "events": EventRules,
    "continuous": Continuous,
    "clearing": Clearing,
    "entsoe": EntsoeCodes,
}
KINDS = tuple(_MODELS)

_TEXT = {"type": "string"}
_CITED_REF = "https://example.org/cited"
"""A stand-in, since pydantic refuses a local reference that it has not made itself."""
_CITED = {
    "description": "A value with its source. With no `value`, the extended rulebook's.",
    "type": "object",
    "properties": {"value": {}, "per": _TEXT},
    "required": ["per"],
    "additionalProperties": False,
}


def schema_of(kind: str, rulebooks: Sequence[Rulebook]) -> Schema:
    """With the events and facts that any of these rulebooks declares."""
    auctions = [auction for each in rulebooks for auction in each.auctions.values()]
    generator = (_AsWritten if kind in ("config", "scenario") else _AsAmended)(auctions)
    schema = generator.generate(_core_schema(_MODELS[kind]))
    if kind == "scenario":
        schema["properties"]["events"] = {"type": ["array", "null"], "items": _event(auctions)}
    elif isinstance(generator, _AsAmended):
        schema["properties"] |= {} if kind == "rulebook" else {"amends": {"type": "boolean"}}
        schema.setdefault("$defs", {})["Cited"] = _CITED
        schema = json.loads(json.dumps(schema).replace(_CITED_REF, "#/$defs/Cited"))
    return schema | {"$schema": generator.schema_dialect, "title": f"coupling-fsm {kind}"}


def _core_schema(model: type[BaseModel]) -> core_schema.CoreSchema:
    model.model_rebuild()
    return model.__pydantic_core_schema__


def _event(auctions: Sequence[Auction]) -> Schema:
    keys = {kind: model.key_names() for kind, model in INPUTS.items()} | {OUTAGE: ["type", "until"]}
    for auction in auctions:
        for kind in auction.event_types:
            keys[kind] = [*dict.fromkeys([*keys.get(kind, ["type"]), *keys_of(auction, kind)])]
    return {
        "type": "object",
        "required": ["at", "type"],
        "properties": {"type": {"enum": [*keys]}}
        | {key: {} for own in keys.values() for key in own[1:]}
        | {"at": {}},
        "allOf": [
            {
                "if": {"properties": {"type": {"const": kind}}},
                "then": {"propertyNames": {"enum": [*dict.fromkeys(["at", *own, *REMARKS])]}},
            }
            for kind, own in keys.items()
        ],
    }


class _AsWritten(GenerateJsonSchema):
    """Pydantic describes what a validator gives. An editor needs what it takes."""

    def __init__(self, auctions: Sequence[Auction]) -> None:
        super().__init__()
        facts = (name for auction in auctions for name in auction.terms.facts)
        fields = (name for auction in auctions for rule in auction.events for name in rule.fields)
        self._tests = [*dict.fromkeys([*facts, *(vocabulary.FROM_THE_EVENT + n for n in fields)])]

    def field_title_should_be_set(self, schema: Any) -> bool:  # noqa: ARG002
        return False

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> Schema:
        is_plain = isinstance(schema.get("default"), bool | int | str)
        return super().default_schema(schema) if is_plain else self.generate_inner(schema["schema"])

    def model_fields_schema(self, schema: core_schema.ModelFieldsSchema) -> Schema:
        described = super().model_fields_schema(schema)
        for part in described["properties"].values():
            if "anyOf" in part:  # One item or a list, whose length pydantic takes for a text's.
                part |= {
                    f"{e}Items": part.pop(f"{e}Length")
                    for e in ("min", "max")
                    if f"{e}Length" in part
                }
        return described | {"additionalProperties": False}

    def function_before_schema(self, schema: core_schema.BeforeValidatorFunctionSchema) -> Schema:
        inner, function = self.generate_inner(schema["schema"]), schema["function"]["function"]
        if isinstance(function, OneOf):
            return {"enum": [*function.choices]}
        if function in (as_list, vocabulary.as_cases):
            bare = [_TEXT] if function is vocabulary.as_cases else []
            return {"anyOf": [inner, inner["items"], *bare]}
        is_short_for = function in (names.by_language, declarations.kind_alone)
        return {"anyOf": [inner, _TEXT]} if is_short_for else inner

    def function_plain_schema(self, schema: core_schema.PlainValidatorFunctionSchema) -> Schema:
        if words := vocabulary.WORDS_OF.get(schema["function"]["function"]):
            own = self._tests if words is vocabulary.CONDITIONS else OLD_ACTIONS
            bare = [*(name for name, word in words.items() if not word.argument), *own]
            keys = [*(name for name, word in words.items() if word.argument), *own]
            keys += ["if", "then"] if words is vocabulary.ACTIONS else []
            return {"anyOf": [{"enum": bare}, {"type": "object", "propertyNames": {"enum": keys}}]}
        return {"type": ["string", "number", "array"], "items": _TEXT}

    def timedelta_schema(self, schema: core_schema.TimedeltaSchema) -> Schema:  # noqa: ARG002
        return {"type": "integer", "minimum": 0, "description": "In minutes."}

    def decimal_schema(self, schema: core_schema.DecimalSchema) -> Schema:  # noqa: ARG002
        return {"type": ["number", "string"]}

    def datetime_schema(self, schema: core_schema.DatetimeSchema) -> Schema:  # noqa: ARG002
        return {"type": ["string", "number"], "description": "HH:MM, or an ISO instant."}


class _AsAmended(_AsWritten):
    """A rulebook that extends another may leave any key out, remove it, or cite a source."""

    def model_fields_schema(self, schema: core_schema.ModelFieldsSchema) -> Schema:
        properties = super().model_fields_schema(schema)["properties"]
        removable = {"remove": {"type": "boolean"}} if properties.keys() & {"step", "event"} else {}
        amended = {name: self._or_amended(part) for name, part in properties.items()}
        is_open = "extras_schema" in schema
        return {
            "type": "object",
            "properties": amended | removable,
            "additionalProperties": is_open,
        }

    def dict_schema(self, schema: core_schema.DictSchema) -> Schema:
        values = self.generate_inner(schema.get("values_schema", core_schema.any_schema()))
        return {"type": "object", "additionalProperties": self._or_amended(values)}

    def _or_amended(self, schema: Schema) -> Schema:
        choices = [each for each in schema.get("anyOf", [schema]) if each != {"type": "null"}]
        return {"anyOf": [*choices, {"type": "null"}, {"$ref": _CITED_REF}]}
