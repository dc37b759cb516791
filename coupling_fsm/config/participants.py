"""The list of who gets the market's messages."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from coupling_fsm.config.fields import parse_mailbox
from coupling_fsm.errors import InputError, Mistake, Problem, quoted, unknown
from coupling_fsm.reading.text import read_text
from coupling_fsm.rulebook.model import Rulebook

_COLUMNS = ("email", "name", "language", "auctions")
_DELIMITERS = ",;\t"


@dataclass(frozen=True)
class Participant:
    email: str
    language: str
    follows: frozenset[str]
    """The auctions and continuous markets whose messages it gets."""


def read_participants(path: Path, rulebook: Rulebook) -> tuple[Participant, ...]:
    """An address that is listed twice in one language gets one mail, for the auctions of both."""
    found: dict[tuple[str, str], Participant] = {}
    problems = []
    for line, row in _rows(path):
        try:
            new = _participant(row, rulebook)
        except Mistake as mistake:
            problems.append(mistake.problem(file=str(path), line=line))
            continue
        key = (new.email.casefold(), new.language)
        old = found.get(key, new)
        found[key] = Participant(old.email, old.language, old.follows | new.follows)
    if not found and not problems:
        problems.append(Problem("lists nobody", "Add a row under the header.", str(path), 1))
    if problems:
        raise InputError(*problems)
    return tuple(found.values())


def _rows(path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    text = read_text(path)
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            fix = "Check its quotes."
            raise InputError(Problem(str(error), fix, str(path), reader.line_num)) from None
        for index, (_, cells) in enumerate(rows):
            header = [cell.casefold() for cell in cells]
            if "email" in header:
                _refuse_near_misses(path, header, rows[index][0])
                yield from _named(path, header, rows[index + 1 :])
                return
    fix = f"Start with a header row: {','.join(_COLUMNS)}. Only email is required."
    raise InputError(Problem("has no column `email`", fix, str(path), 1))


def _refuse_near_misses(path: Path, header: list[str], line: int) -> None:
    """Other columns are welcome, but a misspelt one of ours would be passed over in silence."""
    absent = [column for column in ("language", "auctions") if column not in header]
    for name in header:
        alike = [column for column in absent if column[:2] == name[:2]]
        if meant := get_close_matches(name, alike, n=1, cutoff=0.65):
            fix = f"Did you mean `{meant[0]}`? If not, add an empty column of that name."
            raise InputError(Problem(f"unknown column {quoted(name)}", fix, str(path), line))


def _named(
    path: Path, header: list[str], rows: list[tuple[int, list[str]]]
) -> Iterator[tuple[int, dict[str, str]]]:
    for line, cells in rows:
        if any(cells[len(header) :]):
            fix = "Put quotes around a cell that holds a comma."
            raise InputError(Problem("has more cells than the header", fix, str(path), line))
        if any(cells):
            yield line, dict(zip(header, cells, strict=False))


def _participant(row: dict[str, str], rulebook: Rulebook) -> Participant:
    language = row.get("language", "").casefold() or rulebook.languages[0]
    if language not in rulebook.languages:
        raise unknown("language", language, rulebook.languages)
    email = parse_mailbox(row.get("email", "")).addr_spec
    return Participant(email, language, _follows(row.get("auctions", ""), rulebook))


def _follows(cell: str, rulebook: Rulebook) -> frozenset[str]:
    """A row that names no continuous market hears of every halt."""
    markets = frozenset(rulebook.haltable_markets)
    known = {name.casefold(): name for name in [*rulebook.auctions, *rulebook.haltable_markets]}
    named = [name for name in re.split(r"[\s,;|]+", cell.casefold()) if name]
    for name in named:
        if name not in known:
            raise unknown("auction", name, known.values())
    follows = frozenset(known[name] for name in named or known)
    return follows if follows & markets else follows | markets
