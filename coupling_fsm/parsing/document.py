"""Parsed data that remembers where each part was written."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from coupling_fsm.errors import InputError, KeyPath, Mistake

ModelT = TypeVar("ModelT", bound=BaseModel)

_MAX_PROBLEMS = 20
_EXPECTED = {
    "a list": ("list_type", "tuple_type", "frozen_set_type"),
    "keys with values": ("dict_type", "model_type", "model_attributes_type"),
    "text": ("string_type",),
    "a whole number": ("int_type", "int_parsing", "int_from_float"),
    "a number": ("float_type", "float_parsing", "decimal_type", "decimal_parsing"),
    "true or false": ("bool_type", "bool_parsing"),
}


@dataclass(frozen=True)
class Document:
    """A file's or a request's data, which can turn a mistake into a problem with a line."""

    data: Any
    file: str = ""
    lines: Mapping[KeyPath, int] = field(default_factory=dict)
    path: KeyPath = ()
    files: Mapping[KeyPath, str] = field(default_factory=dict)
    """For data that was put together from several."""

    def part(self, *path: str | int) -> "Document":
        data = self.data
        for key in path:
            data = data[key]
        return replace(self, data=data, path=self.path + path)

    def validate(self, model: type[ModelT], context: object = None) -> ModelT:
        try:
            return model.model_validate(self.data, context=context)
        except ValidationError as error:
            raise self.error(*map(_mistake, _root_causes(error))) from None

    @contextmanager
    def blame(self, *path: str | int) -> Iterator[None]:
        """Report a mistake that is raised inside as one at this path."""
        try:
            yield
        except Mistake as mistake:
            raise replace(self, path=self.path + path).error(mistake) from None

    def error(self, *mistakes: Mistake) -> InputError:
        paths = [(mistake, self.path + mistake.at) for mistake in mistakes[:_MAX_PROBLEMS]]
        return InputError(
            *(mistake.problem(*self.place(path), field=self._name(path)) for mistake, path in paths)
        )

    def place(self, path: KeyPath) -> tuple[str, int | None]:
        """The file and line of the part at this path, or of the nearest around it."""
        while path and path not in self.lines:
            path = path[:-1]
        return self.files.get(path, self.file), self.lines.get(path)

    def _name(self, path: KeyPath) -> str:
        if self.lines:  # The line says where; the last key says which value on it.
            return next((key for key in reversed(path) if isinstance(key, str)), "")[:60]
        return "".join(f"[{k}]" if isinstance(k, int) else f".{k[:60]}" for k in path).lstrip(".")


def _root_causes(error: ValidationError) -> list[ErrorDetails]:
    """Pydantic calls a list too short when it only dropped a bad item; leave those out."""
    details = error.errors()
    parents = {detail["loc"][:size] for detail in details for size in range(len(detail["loc"]))}
    return [d for d in details if not (d["type"] == "too_short" and d["loc"] in parents)]


def _mistake(detail: ErrorDetails) -> Mistake:
    """Pydantic's error in our words. It never repeats the value, which may be a secret."""
    at = tuple(key for key in detail["loc"] if key != "[key]")
    context = detail.get("ctx", {})
    if isinstance(raised := context.get("error"), Mistake):
        return Mistake(raised.cause, raised.fix, at=at + raised.at, allowed=raised.allowed)
    if detail["type"] == "missing":
        return Mistake("is missing", f"Add `{at[-1]}`.", at=at)
    if detail["type"] == "too_short":
        return Mistake("has too few items", f"Give at least {context['min_length']}.", at=at)
    if detail["type"] == "too_long":
        return Mistake("has too many items", f"Give at most {context['max_length']}.", at=at)
    for expected, types in _EXPECTED.items():
        if detail["type"] in types:
            cause = "has no value" if detail["input"] is None else f"is not {expected}"
            return Mistake(cause, f"Write {expected} here.", at=at)
    return Mistake("is not allowed", detail["msg"].replace("Input should", "It must") + ".", at=at)
