"""The model of `carries`: the values that a rule gives to its message."""

from typing import Annotated, Any, NamedTuple

from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.parsing.fields import Model, one_of
from coupling_fsm.rulebook import names
from coupling_fsm.rulebook.vocabulary import (
    FACT,
    FIELD,
    FROM_THE_EVENT,
    Borders,
    Clause,
    Conditions,
)

_FROM_A_FACT = "fact."
_CONDITIONS = TypeAdapter(Conditions)
_OWN_KEYS = ("borders", "parties")
_TAKEN = ("at", "id", "variant", "step", "track", "market", "details")
"""A trace and an approval list a message's details beside these."""


class Source(NamedTuple):
    """The fact or the event's field from which a detail takes its values."""

    word: str
    name: str


def _detail(value: object, info: ValidationInfo) -> Source | tuple[Clause, ...]:
    if isinstance(value, str) and value.startswith(FROM_THE_EVENT):
        return Source(FIELD, value.removeprefix(FROM_THE_EVENT))
    if isinstance(value, str) and value.startswith(_FROM_A_FACT):
        name = value.removeprefix(_FROM_A_FACT)
        if info.context and name not in info.context.names["fact"]:
            raise unknown("fact", name, info.context.names["fact"])
        return Source(FACT, name)
    return _CONDITIONS.validate_python(value, context=info.context)


class Carries(Model):
    """A message's borders and parties, and its details under names of the rulebook's choice."""

    model_config = {"extra": "allow"}  # noqa: RUF012 - pydantic's own attribute
    __pydantic_extra__: dict[names.Word, Annotated[Any, PlainValidator(_detail)]] = Field(
        init=False
    )

    borders: Borders = ()
    parties: Annotated[str, one_of("group of parties", "missing_books")] | None = None

    @property
    def sources(self) -> dict[str, Source]:
        return {name: each for name, each in self._details.items() if isinstance(each, Source)}

    @property
    def possibilities(self) -> dict[str, tuple[Clause, ...]]:
        """The details that say whether something is possible, each with its conditions."""
        return {name: each for name, each in self._details.items() if not isinstance(each, Source)}

    @property
    def _details(self) -> dict[str, Any]:
        return self.model_extra or {}

    @model_validator(mode="before")
    @classmethod
    def _has_free_names(cls, data: Any) -> Any:
        for name in data if isinstance(data, dict) else ():
            if name in _TAKEN:
                raise Mistake("this name is taken", "Choose another.", at=(name,))
            if f"{name}s" in _OWN_KEYS and not str(data[name]).startswith(FROM_THE_EVENT):
                raise unknown("key", name, _OWN_KEYS, at=(name,))
        return data
