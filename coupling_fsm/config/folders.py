"""A partner's folder in the config, with the rules that take a file's arrival as an event."""

import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from coupling_fsm.config import fields
from coupling_fsm.errors import Mistake, quoted, unknown
from coupling_fsm.inputs import MARKET_EVENTS
from coupling_fsm.inputs.parsing import keys_of
from coupling_fsm.parsing.fields import StrictModel, one_of
from coupling_fsm.rulebook.editions import RulebookSchedule

DONE, REFUSED = "done", "refused"
_WHOLE_DAY = r"\d{4}[-_.]?\d\d[-_.]?\d\d"
_PARTS_OF_A_DAY = {"year": r"\d{4}", "month": r"\d\d", "day": r"\d\d"}
_DAYS = {"delivery_day": _WHOLE_DAY, "trading_day": _WHOLE_DAY} | _PARTS_OF_A_DAY
_WILDCARD = re.compile(r"(\*|\{[a-z_]+\})")
_MOST_OF_ANY_LENGTH = 3
"""Each one more would multiply the time that a long name takes to match."""


def _subfolder(name: str) -> str:
    parts = Path(name).parts
    if not parts or any(p.startswith((".", "/")) or p.casefold() in (DONE, REFUSED) for p in parts):
        fix = f"Name one inside the folder that is not hidden, `{DONE}` or `{REFUSED}`."
        raise Mistake(f"{quoted(name)} cannot be a subfolder", fix)
    return name


class FileRule(StrictModel):
    """The event for which a file stands if its name fits, whatever it holds."""

    name: Annotated[str, Field(min_length=1, max_length=255)]
    """`*` is any text. `{delivery_day}`, `{border}` and the like are read from the name."""
    event: str
    auction: str | None = None
    fields: dict[str, Any] = Field(default_factory=dict)

    @cached_property
    def wildcards(self) -> list[str]:
        return [each.strip("{}") for each in _WILDCARD.findall(self.name)]

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        def part(index: int, text: str) -> str:
            if index % 2 == 0:
                return re.escape(text)
            key = text.strip("{}")
            return ".*" if key == "*" else f"(?P<{key}>{_DAYS.get(key, '.+?')})"

        parts = (part(*each) for each in enumerate(_WILDCARD.split(self.name)))
        return re.compile("".join(parts), re.IGNORECASE | re.ASCII)

    def read(self, name: str) -> dict[str, Any] | None:
        """The event's fields, or None if the name does not fit. A day is as YYYY-MM-DD."""
        if not (match := self._pattern.fullmatch(name)):
            return None
        found = match.groupdict()
        if "year" in found:
            found["delivery_day"] = "".join(map(found.pop, _PARTS_OF_A_DAY))
        for key in found.keys() & _DAYS.keys():
            found[key] = re.sub(r"(\d{4})\D?(\d\d)\D?", r"\1-\2-", found[key])
        return ({"auction": self.auction} if self.auction else {}) | self.fields | found

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        keys = [each for each in self.wildcards if each != "*"]
        days = {*keys} & _DAYS.keys()
        if re.search("[{}/]", _WILDCARD.sub("", self.name)) or len({*keys}) < len(keys):
            fix = "Write a file's name, with each field at most once, as in `ATC_{border}_*.csv`."
            raise Mistake(f"{quoted(self.name)} is no pattern", fix, at=("name",))
        if days not in (set(), {"delivery_day"}, {"trading_day"}, {*_PARTS_OF_A_DAY}):
            fix = "Use {delivery_day}, or {trading_day}, or all of {year}, {month} and {day}."
            raise Mistake("does not give one day", fix, at=("name",))
        if len(self.wildcards) - len(days) > _MOST_OF_ANY_LENGTH:
            fix = f"Use at most {_MOST_OF_ANY_LENGTH}, besides the day."
            raise Mistake("has too many wildcards and fields", fix, at=("name",))
        return self

    def mistakes(
        self, rulebooks: RulebookSchedule, auctions: list[str | None]
    ) -> Iterator[Mistake]:
        """`auctions` has that of each place in the folder."""
        if self.event in MARKET_EVENTS:
            allowed = [*keys_of(None, self.event)]
        else:
            names = auctions if not self.auction else [self.auction]
            if "auction" in self.wildcards:
                names = [*rulebooks.first.auctions]
            elif None in names:
                yield Mistake("is missing", "Give it here, or for the folder.", at=("auction",))
            elif self.auction and self.auction not in rulebooks.first.auctions:
                yield unknown("auction", self.auction, rulebooks.first.auctions, at=("auction",))
            meant = (a for book in rulebooks for a in book.auctions.values() if a.name in names)
            allowed = [key for each in meant for key in each.fields_of(self.event)]
        for key in [*self.wildcards, *self.fields]:
            if key not in (*allowed, "*", "auction", *_DAYS):
                at = ("fields" if key in self.fields else "name",)
                yield unknown("field", key, dict.fromkeys([*allowed, "auction", *_DAYS]), at=at)


class Purpose(StrictModel):
    """What a document cannot say of itself. A request gives the same in its query."""

    auction: str | None = None
    results: Annotated[str, one_of("kind of results", "preliminary", "final")] | None = None
    source: str | None = None


class Folder(Purpose):
    """The folder and its subfolders. A subfolder has the folder's keys unless it gives its own."""

    path: fields.LocalPath
    subfolders: dict[Annotated[str, AfterValidator(_subfolder)], Purpose] = Field(
        default_factory=dict
    )
    files: tuple[FileRule, ...] = ()
    """The first that fits a file's name counts."""

    @property
    def places(self) -> dict[Path, dict[str, str]]:
        """Each directory that is read, with the query that its documents get."""
        own = self.model_dump(include=set(Purpose.model_fields), exclude_none=True)
        inner = {name: each.model_dump(exclude_none=True) for name, each in self.subfolders.items()}
        return {self.path: own} | {self.path / name: own | query for name, query in inner.items()}

    def rule_for(self, name: str) -> FileRule | None:
        return next((rule for rule in self.files if rule.read(name) is not None), None)

    def is_for_us(self, name: str) -> bool:
        """A folder with rules also gets files that are only for other systems."""
        is_named_as_ours = not {".json", ".xml"}.isdisjoint(Path(name.lower()).suffixes)
        return not self.files or is_named_as_ours or self.rule_for(name) is not None

    @model_validator(mode="wrap")
    @classmethod
    def _a_path_will_do(cls, data: Any, validate: Any) -> Any:
        return validate({"path": data} if isinstance(data, str) else data)
