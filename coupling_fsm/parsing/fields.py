"""Building blocks for the models of files and requests."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal, InvalidOperation
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    ValidationInfo,
    model_validator,
)

from coupling_fsm import market_time
from coupling_fsm.errors import Mistake, quoted, unknown

T = TypeVar("T")

_MAX_DIGITS = 64


@dataclass(frozen=True)
class KnownNames:
    """What a value is checked against: names by their kind, and the day that `HH:MM` is on."""

    names: Mapping[str, Collection[str]]
    day: date | None = None
    zone: str = "UTC"


class Model(BaseModel):
    """The base of our pydantic models."""

    model_config = ConfigDict(frozen=True, defer_build=True, str_strip_whitespace=True)

    @model_validator(mode="before")
    @classmethod
    def _an_empty_key_is_an_absent_one(cls, data: Any) -> Any:
        if isinstance(data, dict) and None in data.values():
            nullable = {name for name, field in cls.model_fields.items() if field.default is None}
            return {k: v for k, v in data.items() if v is not None or k in nullable}
        return data

    @classmethod
    def key_names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]


class StrictModel(Model):
    """A model for what people type, where an unknown key is a slip and not an extension."""

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if isinstance(data, dict):
            refuse_unknown_keys(data, cls.key_names())
        return data


def refuse_unknown_keys(data: Mapping[str, Any], keys: Collection[str]) -> None:
    for key in data:
        if key not in keys:
            raise unknown("key", key, keys, at=(key,))


def known(kind: str) -> AfterValidator:
    """A name from the validation context. What we stored ourselves is read with no context."""

    def check(name: str, info: ValidationInfo) -> str:
        if isinstance(info.context, KnownNames) and name not in info.context.names[kind]:
            raise unknown(kind, name, info.context.names[kind])
        return name

    return AfterValidator(check)


@dataclass(frozen=True)
class OneOf:
    """A validator that admits only the listed choices, and names them in its error."""

    kind: str
    choices: tuple[str, ...]

    def __call__(self, name: object) -> object:
        if name not in self.choices:
            raise unknown(self.kind, name, self.choices)
        return name


def one_of(kind: str, *choices: str) -> BeforeValidator:
    return BeforeValidator(OneOf(kind, choices))


def _instant(value: object, info: ValidationInfo) -> datetime:
    if isinstance(info.context, KnownNames) and info.context.day:
        return market_time.parse_time_on(info.context.day, info.context.zone, value)
    return market_time.parse_instant(value)


def _number(value: object) -> Decimal:
    try:
        number = Decimal(str(value))
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite() or max(abs(number.adjusted()), len(str(number))) > _MAX_DIGITS:
        raise Mistake(f"{quoted(value)} is not a number", "Write a number such as -12.50.")
    return number


def as_list(value: object) -> list[Any] | tuple[Any, ...]:
    return value if isinstance(value, list | tuple) else [value]


Day = Annotated[date, BeforeValidator(market_time.parse_day)]
Instant = Annotated[datetime, BeforeValidator(_instant)]
Number = Annotated[Decimal, BeforeValidator(_number)]
Several = Annotated[tuple[T, ...], BeforeValidator(as_list)]
"""A list, whose brackets may be left out around a single item."""
