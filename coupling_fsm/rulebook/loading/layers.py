"""Finds a rulebook's files, in its own folder or in those of the rulebooks that it extends."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from coupling_fsm import resources
from coupling_fsm.errors import InputError, Mistake, Problem, quoted
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import as_list
from coupling_fsm.parsing.text import read_text
from coupling_fsm.parsing.yaml_file import read_yaml
from coupling_fsm.rulebook.loading.overlay import SourcedValue, inherited, overlay
from coupling_fsm.rulebook.model.index import FORMAT, latest_id

DEFAULT_RULEBOOK = "bsp-2021"
"""For scenarios, tests and the commands that need no config. A config has no default."""
PRESENT_RULEBOOK = "sdac-2026"
INDEX_FILE = "rulebook.yaml"

_RARE_IN_AN_EXTENSION = ("format", "desk_messages")
_AMENDS = re.compile("^amends:", re.MULTILINE)


def shipped_rulebooks() -> list[str]:
    return sorted(path.parent.name for path in resources.TIMELINES.glob(f"*/{INDEX_FILE}"))


def find_rulebook(name: str, base: Path | None) -> Path:
    """The folder or file of a shipped rulebook's name, or of a path that starts at `base`."""
    shipped = shipped_rulebooks()
    path = resources.TIMELINES / name if name in shipped or not base else base / name
    try:
        if path.is_file() or (path / INDEX_FILE).is_file():
            return path.parent if path.name == INDEX_FILE else path
    except OSError:
        pass  # A name that is too long for a path, say.
    fix = f"Name a folder that holds {INDEX_FILE}, a YAML file, or one of: {', '.join(shipped)}."
    if base and base != Path():
        fix += f" A path starts at {base}."
    raise Mistake(f"there is no rulebook {quoted(name, 200)}", fix, allowed=shipped)


@dataclass(frozen=True)
class _Layer:
    index: SourcedValue
    folder: Path | None
    """A rulebook in one file that extends another has nothing else of its own."""

    @property
    def inherits_per(self) -> str | None:
        return str(source) if (source := self.index.get("inherits_per")) else None


class Layers:
    """A rulebook's folder, and the folders of those that it extends."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files: dict[str, SourcedValue] = {}
        """Those that have been read."""
        self._layers = _layers_under(path, ())
        index = self._layers[0].index
        for layer in self._layers[1:]:
            index = overlay(
                _less_foreign_regions(index, layer.index), layer.index, layer.inherits_per
            )
        self._index = index.without("extends", "inherits_per")
        self._inherit_messages()

    @property
    def folders(self) -> tuple[Path, ...]:
        """Its own comes first."""
        return tuple(layer.folder for layer in reversed(self._layers) if layer.folder)

    @property
    def states_its_format(self) -> bool:
        """Whether every layer says that it is written in today's."""
        return all(str(layer.index.get("format")) == str(FORMAT) for layer in self._layers)

    def read(self, name: str) -> Document:
        renames = self._index.get("renames")
        file = self._index if name == INDEX_FILE else self._file(name)
        self.files[name] = _renamed(file, renames) if isinstance(renames, dict) else file
        return self.files[name].as_document()

    def refuse_stray_amendments(self) -> None:
        """A file that amends under a wrong name would change nothing, and say nothing."""
        for folder in self.folders[:-1]:
            for path in folder.rglob("*.yaml"):
                is_read = path.relative_to(folder).as_posix() in self.files
                is_named_below = any(
                    (f / path.relative_to(folder)).is_file() for f in self.folders if f != folder
                )
                if not (is_read or is_named_below) and _AMENDS.search(read_text(path)):
                    cause = "amends a file that the rulebook does not have"
                    raise InputError(Problem(cause, "Check its name.", str(path), 1))

    def unused_files(self) -> tuple[Path, ...]:
        """The YAML files in its own folder that were not read, apart from its example days."""
        own = self.path if self.path.is_dir() else None
        paths = sorted(own.rglob("*.y*ml")) if own else ()
        read = {self.path / name for name in self.files}
        return tuple(p for p in paths if p not in read and self.path / "examples" not in p.parents)

    def _inherit_messages(self) -> None:
        """A list of messages need not repeat those of the rulebooks below that are still in use."""
        *below, listed = [
            _listed(each.index.parts["messages"])
            for each in self._layers
            if "messages" in each.index.parts
        ] or [[]]
        if not (below and "messages" in self._index.parts):
            return
        renames = self._index.get("renames")
        renames = renames if isinstance(renames, dict) else {}
        files = [self._index.without("messages"), *map(self._file, self._files_named())]
        used = {p.value for file in files for _, p in file.walk() if isinstance(p.value, str)}
        wanted = {latest_id(text, renames) for text in used}
        wanted -= {latest_id(str(each.value), renames) for each in listed}
        inherited = {latest_id(str(each.value), renames): each for layer in below for each in layer}
        more = [each for message, each in inherited.items() if message in wanted]
        messages = replace(self._index.parts["messages"], value=[*more, *listed])
        self._index = replace(self._index, value=self._index.value | {"messages": messages})

    def _files_named(self) -> list[str]:
        """Those that can name a message."""
        auctions = self._index.parts["auctions"].parts if "auctions" in self._index.parts else {}
        named = [each.get(key) for each in auctions.values() for key in ("events", "timelines")]
        names = (name for each in (*named, self._index.get("continuous")) for name in as_list(each))
        return list(dict.fromkeys(name for name in names if isinstance(name, str)))

    def _file(self, name: str) -> SourcedValue:
        """A later layer's file replaces an earlier one's, unless it says that it `amends` it."""
        found = None
        for layer in self._layers:
            if not (layer.folder and os.path.isfile(layer.folder / name)):  # noqa: PTH113 - never raises
                found = found and inherited(found, layer.inherits_per)
                continue
            own = SourcedValue.of(read_yaml(layer.folder / name))
            if not own.says("amends"):
                found = own.without("amends")
            elif found:
                found = overlay(found, own.without("amends"), layer.inherits_per)
            else:
                raise own.error(
                    f"amends {name}, but extends nothing that has it", "Check its name."
                )
        return found or SourcedValue.of(read_yaml(self.folders[0] / name))


def _layers_under(path: Path, above: tuple[Path, ...]) -> list[_Layer]:
    """The lowest first."""
    file = path / INDEX_FILE if path.is_dir() else path
    document = read_yaml(file)
    index = SourcedValue.of(document)
    if not (extended := index.get("extends")):
        if index.parts and index.parts.keys().isdisjoint(_RARE_IN_AN_EXTENSION):
            fix = (
                f"To build on another rulebook, add `extends:` and one of: "
                f"{', '.join(shipped_rulebooks())}. One that stands alone needs `format`."
            )
            raise index.error("extends no rulebook, and is not a whole one", fix)
        return [_Layer(index, file.parent)]
    with document.blame("extends"):
        under = find_rulebook(str(extended), file.parent)
        if under.resolve() in (above := (*above, path.resolve())):
            raise Mistake("leads back to this rulebook", "Extend another.")
    renames = index.parts["renames"].parts if "renames" in index.parts else {}
    for new in renames.values():
        if str(new.data) in renames:
            raise new.error(
                f"{new.data} is both an old id and a new one", "Give it another new id."
            )
    if "name" not in index.parts:
        own_name = SourcedValue(
            path.resolve().name if path.is_dir() else path.stem, index.file, index.line
        )
        index = replace(index, value={"name": own_name} | index.value)
    return [*_layers_under(under, above), _Layer(index, path if path.is_dir() else None)]


def _less_foreign_regions(under: SourcedValue, over: SourcedValue) -> SourcedValue:
    """An auction that is given other borders does not inherit a region whose borders it lacks."""
    given = over.parts["auctions"].parts if "auctions" in over.parts else {}

    def fitted(name: str, auction: SourcedValue) -> SourcedValue:
        own = given[name].parts.get("borders") if name in given else None
        if not (own and isinstance(own.value, list | str) and "regions" in auction.parts):
            return auction
        regions, borders = auction.parts["regions"], as_list(own.data)
        named = ((key, as_list(each.get("borders"))) for key, each in regions.parts.items())
        foreign = [key for key, its_own in named if any(each not in borders for each in its_own)]
        return replace(auction, value=auction.value | {"regions": regions.without(*foreign)})

    return under.with_each(lambda key, part: part.with_each(fitted) if key == "auctions" else part)


def _listed(sourced: SourcedValue) -> list[SourcedValue]:
    return sourced.value if isinstance(sourced.value, list) else [sourced]


def _renamed(sourced: SourcedValue, renames: Mapping[str, str]) -> SourcedValue:
    if isinstance(sourced.value, str):
        return replace(sourced, value=latest_id(sourced.value, renames))
    return sourced.with_each(
        lambda key, part: part if key == "renames" else _renamed(part, renames)
    )
