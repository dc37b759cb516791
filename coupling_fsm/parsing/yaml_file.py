"""Parses YAML, and keeps every scalar as the text that was written, with its line.

PyYAML's own typing reads `12:40` as 760 and `NO` as false, and lets a repeated key win in silence.
Building from the parser's events avoids all three, and bounds nesting and aliases on the way.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from coupling_fsm.errors import InputError, KeyPath, Problem, quoted
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.text import read_text

MAX_DEPTH = 32
MAX_ALIASED_VALUES = 100_000

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_PASTED_SPACES = re.compile(r"(?:^|(?<=[:,-]))[ \xa0]*\xa0", re.MULTILINE)
_NULLS = frozenset({"", "~", "null", "Null", "NULL"})


def read_yaml(path: Path) -> Document:
    # What is pasted from a page or a mail brings no-break spaces where YAML needs plain ones.
    if "\xa0" in (text := read_text(path)):
        text = _PASTED_SPACES.sub(lambda found: " " * len(found[0]), text)
    try:
        return _Builder(str(path), yaml.parse(text, _LOADER)).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_problem(path, text, error)) from None
    except yaml.reader.ReaderError as error:
        line = text.encode()[: error.position].count(b"\n") + 1
        cause = "holds a control character"
        raise InputError(Problem(cause, "Delete that character.", str(path), line)) from None


def _syntax_problem(path: Path, text: str, error: yaml.MarkedYAMLError) -> Problem:
    lines = text.split("\n")
    line = min(error.problem_mark.line + 1, len(lines)) if error.problem_mark else 1
    cause = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark:
        cause += f", {error.context} that starts on line {error.context_mark.line + 1}"
    fix = "Check the indentation, quotes and brackets there."
    if "\t" in lines[line - 1]:
        fix = "Indent with spaces, not tabs."
    return Problem(cause, fix, str(path), line)


class _Builder:
    def __init__(self, file: str, events: Iterator[Any]) -> None:
        self._file = file
        self._events = events
        self._lines: dict[KeyPath, int] = {}
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0
        self._aliased_values = 0

    def document(self) -> Document:
        data = None
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                root = next(self._events)
                if data is None:
                    data = self._value(root, ())
                elif self._value(root, ()) is not None:
                    raise self._error(event, "a second YAML document", "Keep one in each file.")
        if data is None:
            raise InputError(Problem("is empty", "Check that it was saved.", self._file, 1))
        return Document(data, self._file, self._lines)

    def _value(self, event: Any, path: KeyPath) -> Any:
        self._lines.setdefault(path, event.start_mark.line + 1)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if len(path) > MAX_DEPTH:
            raise self._error(event, f"nested over {MAX_DEPTH} levels deep", "Flatten it.")
        before = self._values
        self._values += 1
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = None if not event.style and event.value in _NULLS else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            items = enumerate(self._until(yaml.SequenceEndEvent))
            value = [self._value(item, (*path, index)) for index, item in items]
        else:
            value = self._mapping(path)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _mapping(self, path: KeyPath) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._until(yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key that is not plain text", "Write `key: value`.")
            key = event.value
            if key in mapping:
                cause = f"duplicate key {quoted(key)}, first on line {self._lines[*path, key]}"
                raise self._error(event, cause, "Keep one of the two.")
            self._lines[*path, key] = event.start_mark.line + 1  # type: ignore[union-attr]
            mapping[key] = self._value(next(self._events), (*path, key))
        if isinstance(mapping.get("<<"), dict):
            merged: dict[str, Any] = mapping.pop("<<")
            return merged | mapping
        return mapping

    def _alias(self, event: yaml.AliasEvent) -> Any:
        if event.anchor not in self._anchors:
            cause = f"the alias *{event.anchor} has no anchor above it"
            raise self._error(event, cause, "Quote text that starts with `*`.")
        value, size = self._anchors[event.anchor]
        self._values += size
        self._aliased_values += size
        if self._aliased_values > MAX_ALIASED_VALUES:
            cause = f"aliases expand to over {MAX_ALIASED_VALUES} values"
            raise self._error(event, cause, "Use fewer aliases.")
        return value

    def _until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self._events), end):
            yield event

    def _error(self, event: Any, cause: str, fix: str) -> InputError:
        return InputError(Problem(cause, fix, self._file, event.start_mark.line + 1))
