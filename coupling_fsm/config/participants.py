"""The list of who gets the market's messages. A row that cannot be used is an error."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from coupling_fsm.config.addresses import addresses_in
from coupling_fsm.config.columns import AUCTIONS, EMAIL, LANGUAGE, columns_of, fit_as_header, folded
from coupling_fsm.errors import InputError, Mistake, Problem, unknown
from coupling_fsm.parsing.table_file import Sheet, read_sheets
from coupling_fsm.rulebook.model import Rulebook

_MOST_PROBLEMS = 20
_LOOKS_LIKE_AN_ADDRESS = re.compile(r"\w[\w.+'&=-]{,63}@[\w-]{1,63}(?:\.[\w-]{1,63})+")
_LANGUAGE_NAMES = {
    "en": ("eng", "english", "ang", "anglescina", "anglesko", "angleski"),
    "sl": ("si", "slo", "slv", "slovene", "slovenian", "slovenscina", "slovensko", "slovenski"),
}
_ALL_AUCTIONS = ("all", "vse", "*")


@dataclass(frozen=True)
class Participant:
    """One address, with its language and the auctions and markets that it follows."""

    email: str
    language: str
    follows: frozenset[str]
    """The auctions and continuous markets whose messages it gets."""


class ParticipantList(NamedTuple):
    """A participant list as it was read from its file."""

    participants: tuple[Participant, ...]
    unlisted: tuple[Problem, ...] = ()
    """Addresses that stand in the file, but in no email column, and so get nothing."""


def read_participants(path: Path, rulebook: Rulebook) -> ParticipantList:
    """An address that is listed twice in one language gets one mail, for the auctions of both."""
    sheets = read_sheets(path, fit_as_header)
    found: dict[tuple[str, str], Participant] = {}
    problems = []
    for each in (each for sheet in sheets for each in _entries(sheet, rulebook)):
        if isinstance(each, Problem):
            problems.append(each)
            continue
        first = found.setdefault(key := (each.email.casefold(), each.language), each)
        found[key] = replace(first, follows=first.follows | each.follows)
    if not found and not problems:
        has_header = any(fit_as_header(row.cells) for sheet in sheets for row in sheet.rows)
        cause = "lists nobody" if has_header else "has no column `email`"
        fix = "Give a header row with `email`, and a row for each participant."
        problems.append(Problem(cause, fix, str(path), 1))
    if problems:
        raise InputError(*problems[:_MOST_PROBLEMS])
    unlisted = _unlisted(sheets, {email for email, _ in found})
    return ParticipantList(tuple(found.values()), tuple(unlisted))


def _entries(sheet: Sheet, rulebook: Rulebook) -> Iterator[Participant | Problem]:
    """A title may stand above the header, and a sheet may be about something else."""
    columns: list[str | None] = []
    for line, cells in sheet.rows:
        try:
            if not any("@" in cell for cell in cells) and fit_as_header(cells):
                columns = columns_of(cells)
            elif columns and sheet.is_hidden:
                raise Mistake("is on a hidden sheet", "Show the sheet, or delete it.")
            elif columns:
                yield from _participants(cells, columns, rulebook)
            elif any(map(_is_addresses, cells)):
                fix = (
                    "Put a header row above it: email,name,language,auctions. Only email is needed."
                )
                raise Mistake("has no column `email` above this address", fix)
        except Mistake as mistake:
            yield mistake.problem(file=sheet.name, line=line)
            if sheet.is_hidden or not columns:
                return


def _participants(
    cells: list[str], columns: list[str | None], rulebook: Rulebook
) -> list[Participant]:
    if columns == [EMAIL]:  # With one column, a comma can only stand between addresses.
        cells = [", ".join(filter(None, cells))]
    if any(cells[len(columns) :]):
        raise Mistake("has more cells than the header", "Put quotes around a cell with a comma.")
    row = list(zip(columns, cells, strict=False))
    if any(
        "\n" in cell and re.search(r"@.*[,;\t]|[,;\t].*@", cell) for c, cell in row if c != EMAIL
    ):
        raise Mistake("has a cell that swallows the rows below it", "Close its quotes.")
    addresses = [each for column, cell in row if column == EMAIL for each in addresses_in(cell)]
    if not addresses:
        raise Mistake("has no email address", "Add one, or delete the row.")
    language = _language(dict(row).get(LANGUAGE, ""), rulebook)
    follows = _follows(dict(row).get(AUCTIONS, ""), rulebook)
    return [Participant(address, language, follows) for address in addresses]


def _is_addresses(cell: str) -> bool:
    try:
        return bool(addresses_in(cell))
    except Mistake:
        return False


def _language(cell: str, rulebook: Rulebook) -> str:
    word = folded(re.sub(r"(?<=^\w\w)[-_]\w\w$", "", cell))  # sl-SI
    for code in rulebook.languages:
        if not cell or word in (folded(code), *_LANGUAGE_NAMES.get(code, ())):
            return code
    raise unknown("language", cell, rulebook.languages)


def _follows(cell: str, rulebook: Rulebook) -> frozenset[str]:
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


def _unlisted(sheets: list[Sheet], listed: set[str]) -> Iterator[Problem]:
    for sheet in sheets:
        for line, cells in sheet.rows:
            for address in _LOOKS_LIKE_AN_ADDRESS.findall(" ".join(c for c in cells if "@" in c)):
                if address.isascii() and address.casefold() not in listed:
                    cause = f"{address} is in no email column, and gets no message"
                    yield Problem(cause, file=sheet.name, line=line)
