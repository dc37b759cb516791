"""What a rulebook declares for itself: the facts of a session, and the fields of an event."""

from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, create_model

from coupling_fsm.parsing.fields import Instant, Model, Number, StrictModel, as_list, known

TEXT, NUMBER, TIME, FLAG = "text", "number", "time", "flag"
PLAIN_KINDS: Mapping[str, Any] = {
    TEXT: Annotated[str, Field(max_length=1000)],
    NUMBER: Number,
    TIME: Instant,
    FLAG: bool,
}
"""The kinds of value that cannot be listed. Any other kind is a list of names."""
BORDER, PARTY, TRACK, DEADLINE, SCOPE = "border", "party", "track", "deadline", "scope"
LISTED_KINDS = (BORDER, PARTY, TRACK, DEADLINE)
"""The kinds of name that every auction has. It can add its own, under `names`."""
REGION = "capacity region"
"""The kind of a report's `region`. No rulebook can write it, so it takes none of their names."""

_MOST_NAMES, _MOST_NUMBERS = 100, 10_000

Kind = Annotated[str, known("kind of value")]


class Fact(StrictModel):
    """Something that a session remembers: a flag, or else any number of values of one kind."""

    kind: Kind = Field(FLAG, alias="of")
    means: str = ""
    """How to say that it holds. `{}` stands for its values."""
    otherwise: str = ""
    cleared_on_leaving: bool = False
    is_a_decision: bool = False
    """A step that it makes due rests on a partner's word, and not on silence."""


class FieldRule(StrictModel):
    """The type of one of an event's fields."""

    kind: Kind = Field(alias="is")
    label: str = ""
    """What the desk's form calls it."""
    several: bool = False
    optional: bool = False
    in_the_future: bool = False
    """For a time: the event is ignored if that time has passed."""
    desk_only: bool = False
    """In a partner's event it is passed over."""

    @property
    def is_listed(self) -> bool:
        return self.kind not in PLAIN_KINDS

    @property
    def has_a_default(self) -> bool:
        """A party that is left out is our own, and a track is the first."""
        return self.kind in (PARTY, TRACK) and not (self.several or self.optional)

    @property
    def is_required(self) -> bool:
        return not (self.optional or self.desk_only or self.has_a_default)

    @property
    def annotation(self) -> Any:
        one = PLAIN_KINDS.get(self.kind) or Annotated[str, known(self.kind)]
        if not self.several:
            return one
        many = tuple[one, ...]  # type: ignore[valid-type]
        if self.kind == NUMBER:
            return Annotated[many, Field(max_length=_MOST_NUMBERS, fail_fast=True)]
        limits = Field(min_length=int(self.is_required), max_length=_MOST_NAMES, fail_fast=True)
        return Annotated[many, limits, BeforeValidator(as_list)]


def kind_alone(value: object) -> object:
    return {"is": value} if isinstance(value, str) else value


EventField = Annotated[FieldRule, BeforeValidator(kind_alone)]


def model_of(fields: Mapping[str, FieldRule]) -> type[Model]:
    """The model that validates these fields. Their names are aliases, so none can hide a method."""
    definitions: dict[str, Any] = {
        f"field_{index}": (rule.annotation, Field(... if rule.is_required else None, alias=name))
        for index, (name, rule) in enumerate(fields.items())
    }
    return create_model("Fields", __base__=Model, **definitions)
