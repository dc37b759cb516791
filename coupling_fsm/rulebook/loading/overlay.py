"""One YAML file laid over another. Each value keeps its file, its line, and the source it cites."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

from coupling_fsm.errors import InputError, KeyPath, Problem, unknown
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import as_list
from coupling_fsm.rulebook.model.index import Citation, Source

_IDENTITIES = {"steps": ("name",), "events": ("event", "scopes")}
"""The lists that merge item by item, and the keys that say which item is which."""
_AS_IT_WAS = object()
# These name or arrange things. Nobody could confirm them.
_NO_FACTS = frozenset(
    {"format", "name", "messages", "desk_messages", "alerts", "sources", "renames"}
    | {"languages", "language_names"}
    | {"continuous", "clearing", "entsoe", "timelines", "timeline", "follows", "source", "step"}
)
_DECLARATIONS = frozenset({"exchanges", "title", "facts", "fields", "names"})
_LONGEST_SHOWN = 30


@dataclass(frozen=True)
class SourcedValue:
    """A YAML value with its file, its line and the source that it cites."""

    value: Any
    """Text, None, or a list or dict of more."""
    file: str
    line: int | None
    per: str | None = None

    @classmethod
    def of(cls, document: Document) -> "SourcedValue":
        def sourced(data: Any, path: KeyPath) -> SourcedValue:
            if isinstance(data, dict) and "per" in data and data.keys() <= {"value", "per"}:
                value = sourced(data.get("value", _AS_IT_WAS), (*path, "value")).value
                return cls(value, *document.place(path), per=str(data["per"]))
            if isinstance(data, dict):
                data = {key: sourced(item, (*path, key)) for key, item in data.items()}
            elif isinstance(data, list):
                data = [sourced(item, (*path, index)) for index, item in enumerate(data)]
            return cls(data, *document.place(path))

        return sourced(document.data, ())

    @property
    def parts(self) -> Mapping[Any, "SourcedValue"]:
        if isinstance(self.value, list):
            return dict(enumerate(self.value))
        return self.value if isinstance(self.value, dict) else {}

    @property
    def data(self) -> Any:
        if self.value is _AS_IT_WAS:
            raise self.error(
                "cites a source, but has no value here or in what it extends", "Add `value`."
            )
        if isinstance(self.value, dict):
            return {key: part.data for key, part in self.parts.items()}
        return [part.data for part in self.value] if isinstance(self.value, list) else self.value

    def walk(self, path: KeyPath = ()) -> Iterator[tuple[KeyPath, "SourcedValue"]]:
        yield path, self
        for key, part in self.parts.items():
            yield from part.walk((*path, key))

    def with_each(self, change: Callable[[Any, "SourcedValue"], "SourcedValue"]) -> "SourcedValue":
        parts = {key: change(key, part) for key, part in self.parts.items()}
        if isinstance(self.value, list):
            return replace(self, value=[*parts.values()])
        return replace(self, value=parts) if parts else self

    def get(self, key: str) -> Any:
        return self.parts[key].data if key in self.parts else None

    def says(self, key: str) -> bool:
        word = str(self.get(key) or "false").casefold()
        if word not in ("true", "false"):
            raise self.parts[key].error(f"{key}: is not true or false", "Write true or false here.")
        return word == "true"

    def without(self, *keys: str) -> "SourcedValue":
        if not isinstance(self.value, dict):
            return self
        return replace(self, value={k: part for k, part in self.parts.items() if k not in keys})

    def as_document(self) -> Document:
        lines = {path: part.line for path, part in self.walk() if part.line}
        return Document(
            self.data, self.file, lines, files={p: each.file for p, each in self.walk()}
        )

    def error(self, cause: str, fix: str) -> InputError:
        return InputError(Problem(cause, fix, self.file, self.line))


def overlay(
    under: SourcedValue, over: SourcedValue, per: str | None, key: str = ""
) -> SourcedValue:
    """Keys merge, null removes one, and anything else replaces. What is left alone cites `per`."""
    per = per or under.per
    if over.value is _AS_IT_WAS:
        return replace(cited(under, over.per), file=over.file, line=over.line)
    if isinstance(under.value, dict) and isinstance(over.value, dict) and not over.per:
        merged = {name: inherited(part, per) for name, part in under.parts.items()}
        for name, part in over.parts.items():
            if part.value is None and name in merged:
                del merged[name]
            else:
                merged[name] = (
                    overlay(under.parts[name], part, per, name) if name in merged else part
                )
        return replace(over, value=merged)
    if key in _IDENTITIES and isinstance(under.value, list) and isinstance(over.value, list):
        return replace(over, value=_merged_items(under.value, over.value, per, _IDENTITIES[key]))
    return over


def inherited(sourced: SourcedValue, per: str | None) -> SourcedValue:
    return cited(sourced, per) if per else sourced


def cited(sourced: SourcedValue, per: str | None) -> SourcedValue:
    """The whole of it cites this source, in place of any that its parts do."""
    return replace(sourced.with_each(lambda _, part: cited(part, None)), per=per)


def _merged_items(
    under: list[SourcedValue], over: list[SourcedValue], per: str | None, keys: tuple[str, ...]
) -> list[SourcedValue]:
    def identity(item: SourcedValue) -> str:
        return str([sorted(map(str, as_list(item.get(key)))) for key in keys])

    old = {identity(item): item for item in under}
    merged = {name: inherited(item, per) for name, item in old.items()}
    for item in over:
        name = identity(item)
        if not item.says("remove"):
            if name in merged and name not in old:
                raise item.error(f"a second item with this {keys[0]}", "Keep one.")
            merged[name] = overlay(old[name], item, per) if name in old else item
        elif not merged.pop(name, None):
            fix = f"Give the {' and '.join(keys)} of one in the rulebook that this extends."
            raise item.error("there is no such item to remove", fix)
    return [*merged.values()]


def citations(name: str, file: SourcedValue, sources: Mapping[str, Source]) -> Iterator[Citation]:
    for path, part in file.walk():
        if part.per and part.per not in sources:
            raise InputError(unknown("source", part.per, sources).problem(part.file, part.line))
        if not part.per or _is_arrangement(path, part):
            continue
        source, shown = sources[part.per], json.dumps(part.data).replace('"', "")
        if len(path) > 1 and isinstance(path[1], int):  # A step or an event is confirmed whole.
            item = file.parts[path[0]].parts[path[1]]
            yield Citation(source, name, str(item.get("name") or item.get("event")), "")
        else:
            depth = 2 if path[:1] == ("auctions",) else 0
            section = " ".join([name, *map(str, path[1:depth])])
            key = ".".join(str(key) for key in path[depth:] if key != "times") or "all of it"
            yield Citation(source, section, key, shown if len(shown) <= _LONGEST_SHOWN else "")


def _is_arrangement(path: KeyPath, part: SourcedValue) -> bool:
    names_a_file = isinstance(part.value, str) and part.value.endswith(".yaml")
    return (
        names_a_file or not _DECLARATIONS.isdisjoint(path) or (bool(path) and path[-1] in _NO_FACTS)
    )
