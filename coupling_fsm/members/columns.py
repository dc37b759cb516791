"""The columns of a participant list and their cells, in the many ways that people write them."""

import re
import unicodedata
from datetime import date, datetime
from difflib import get_close_matches
from functools import cached_property
from typing import Annotated, Self

from dateutil import parser
from pydantic import Field, model_validator

from coupling_fsm.errors import Mistake, quoted, unknown
from coupling_fsm.parsing.fields import Several, StrictModel
from coupling_fsm.rulebook.model import Rulebook

EMAIL, NAME, PHONE, LANGUAGE, AUCTIONS = "email", "name", "phone", "language", "auctions"
STATUS, LAST_DAY = "status", "last_day"

_COMPANIES = ("member", "clan", "company", "podjetje", "naziv", "companyname", "organization")
_NAMES = (*_COMPANIES, "organisation", "organizationname", "organization1name", "name", "ime")
"""The best first: beside a column for the company, `name` is a person's."""
_HEADINGS = {
    EMAIL: r"(primary|secondary|alternate|business|work|home|other)?"
    r"(e?mails?\d*(address|addresses|value)?|(e|el|email|epostni|elektronsk[ai])(posta|naslovi?))\d*",
    NAME: "|".join(_NAMES),
    PHONE: r"([a-z]*phones?|tel|mobile|gsm|[a-z]*telefon(ska)?|mobitel)"
    r"\d*(number|no|value|stevilka|st)?\d*",
    LANGUAGE: "language|jezik",
    AUCTIONS: "auctions|avkcije|drazbe",
}
_SPELLINGS = {"language": LANGUAGE, "jezik": LANGUAGE, "auctions": AUCTIONS, "avkcije": AUCTIONS}

_Text = Annotated[str, Field(min_length=1, max_length=80)]
_LANGUAGE_NAMES = {
    "en": ("eng", "english", "ang", "anglescina", "anglesko", "angleski"),
    "sl": ("si", "slo", "slv", "slovene", "slovenian", "slovenscina", "slovensko", "slovenski"),
}
_ALL_AUCTIONS = ("all", "vse", "*")
_NO_LAST_DAY = ("", "-", "\N{EN DASH}", "/")
_UNLIKE_DAYS = (datetime(2000, 1, 1), datetime(2004, 3, 2))  # noqa: DTZ001
"""dateutil fills in what a cell lacks from a default, so only a whole date reads alike by both."""


class OwnColumns(StrictModel):
    """The config's `participant_columns`: the exchange's own headings, and who has left."""

    email: Several[_Text] = ()
    name: Several[_Text] = ()
    phone: Several[_Text] = ()
    language: Several[_Text] = ()
    auctions: Several[_Text] = ()
    status: _Text | None = None
    inactive: Several[_Text] = ()
    """The values of that column which mean that a row gets no mail."""
    last_day: _Text | None = None

    def column_of(self, heading: str) -> str | None:
        return self._named.get(folded(heading)) or _column_of(heading)

    @cached_property
    def _named(self) -> dict[str, str]:
        return {folded(each): column for column in _HEADINGS for each in getattr(self, column)}

    def fit_as_header(self, cells: list[str]) -> int:
        columns = {*map(self.column_of, cells[:200])} - {None}
        return len(columns) if EMAIL in columns else 0

    def marks_inactive(self, cell: str) -> bool:
        return any((folded(cell) or cell) == (folded(each) or each) for each in self.inactive)

    @model_validator(mode="after")
    def _status_has_its_values(self) -> Self:
        if bool(self.status) != bool(self.inactive):
            fix = "Give both, as in {status: Status, inactive: [terminated, suspended]}."
            raise Mistake("is missing", fix, at=("inactive" if self.status else "status",))
        return self


def folded(text: str) -> str:
    """`E-pošta` as `eposta`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text[:80]))).casefold()


def columns_of(header: list[str], own: OwnColumns) -> list[str | None]:
    """What each heading stands for, or None if its column is ignored."""
    columns = [*map(own.column_of, header)]
    for heading in (each for column in _HEADINGS for each in getattr(own, column)):
        _place_of(heading, header)
    for column in (LANGUAGE, AUCTIONS):
        if columns.count(column) > 1:
            raise Mistake(f"has two columns for `{column}`", "Keep one.")
    names = [place for place, column in enumerate(columns) if column == NAME]
    best = [*map(_plain, own.name), *_NAMES]
    for place in sorted(names, key=lambda place: best.index(_plain(header[place])))[1:]:
        columns[place] = None
    for column, heading in ((STATUS, own.status), (LAST_DAY, own.last_day)):
        if heading:
            columns[_place_of(heading, header)] = column
    _refuse_misspelt(header, columns)
    return columns


def _plain(heading: str) -> str:
    return "" if "@" in heading else folded(heading.partition("(")[0])


def _column_of(heading: str) -> str | None:
    plain = _plain(heading)
    return next((name for name, known in _HEADINGS.items() if re.fullmatch(known, plain)), None)


def _place_of(heading: str, header: list[str]) -> int:
    places = [place for place, each in enumerate(header) if folded(each) == folded(heading)]
    if len(places) != 1:
        cause = f"has {'several columns' if places else 'no column'} {quoted(heading)}"
        raise Mistake(cause, "The config's `participant_columns` names it, so give exactly one.")
    return places[0]


def _refuse_misspelt(header: list[str], columns: list[str | None]) -> None:
    """Other columns are welcome, but ignoring a misspelt one of ours would send the wrong mail."""
    absent = [word for word, column in _SPELLINGS.items() if column not in columns]
    for heading in (each for each, column in zip(header, columns, strict=True) if not column):
        alike = [word for word in absent if word[:2] == folded(heading)[:2]]
        if meant := get_close_matches(folded(heading), alike, n=1, cutoff=0.65):
            fix = f"Did you mean `{meant[0]}`? If not, add an empty column of that name."
            raise Mistake(f"unknown column {quoted(heading)}", fix)


def language_in(cell: str, rulebook: Rulebook) -> str:
    word = folded(re.sub(r"(?<=^\w\w)[-_]\w\w$|\(.*", "", cell))  # sl-SI, or English (Ireland)
    for code in rulebook.languages:
        names = (code, *_LANGUAGE_NAMES.get(code, ()), *rulebook.language_names.get(code, ()))
        if not cell or word in map(folded, names):
            return code
    mistake = unknown("language", cell, rulebook.languages)
    mistake.fix += " The rulebook's `language_names` can add other names for them."
    raise mistake


def auctions_in(cell: str, rulebook: Rulebook) -> frozenset[str]:
    """A row that names no continuous market hears of every halt."""
    markets = frozenset(rulebook.haltable_markets)
    known = {name.casefold(): name for name in [*rulebook.auctions, *rulebook.haltable_markets]}
    named = [name for name in re.split(r"[\s,;|/+]+", cell.casefold()) if name]
    if not named or cell.casefold() in _ALL_AUCTIONS:
        return frozenset(known.values())
    for name in named:
        if name not in known:
            raise unknown("auction", name, known.values())
    follows = frozenset(known[name] for name in named)
    return follows if follows & markets else follows | markets


def day_in(cell: str) -> date | None:
    """With dots the day comes first. With slashes either may, so the cell must leave no doubt."""
    if cell in _NO_LAST_DAY:
        return None
    text, fix = re.sub(r"(?<=\d)\.\s+", ".", cell[:80]), "Write it as 2026-12-31, or 31.12.2026."
    orders = [False] if re.match(r"\d{4}", text) else [True] if "." in text else [True, False]
    try:
        readings = [_readings(text, is_day_first=each) for each in orders]
    except (ValueError, OverflowError):
        readings = []
    if not readings or len(readings[0]) > 1 or not re.search(r"\d{4}", text):
        raise Mistake(f"{quoted(cell)} is not a date with its day, month and year", fix)
    first, *others = sorted(readings[0] | readings[-1])
    if others:
        raise Mistake(f"{quoted(cell)} may be {first} or {others[0]}", fix)
    return first


def _readings(text: str, *, is_day_first: bool) -> set[date]:
    return {
        parser.parse(text, default=default, ignoretz=True, dayfirst=is_day_first).date()
        for default in _UNLIKE_DAYS
    }
