"""Tracks the source of each of a rulebook's values, and so how far it can be trusted."""

import json
from collections.abc import Iterator, Mapping
from typing import Annotated, NamedTuple

from pydantic import Field

from coupling_fsm.errors import InputError, KeyPath, unknown
from coupling_fsm.parsing.fields import StrictModel, one_of
from coupling_fsm.rulebook.overlay import SourcedValue

TRUSTED = ("sourced", "confirmed")
TO_CONFIRM = ("second-hand", "carried-over")

# These name or arrange things. Nobody could confirm them.
_NO_FACTS = frozenset(
    {"format", "name", "languages", "messages", "desk_messages", "alerts", "sources", "renames"}
    | {"continuous", "clearing", "entsoe", "timelines", "timeline", "follows", "source", "step"}
)
_DECLARATIONS = frozenset({"exchanges", "title", "facts", "fields", "names"})
_LONGEST_SHOWN = 30


class Source(StrictModel):
    """A document or a decision that a rulebook's values can cite."""

    standing: Annotated[str, one_of("standing", *TRUSTED, *TO_CONFIRM)]
    what: str = Field(alias="is")


class Citation(NamedTuple):
    """One value, with the source and the section that it cites."""

    source: Source
    section: str
    """The file, and the part of it."""
    name: str
    value: str
    """Empty where it is too long to show."""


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
