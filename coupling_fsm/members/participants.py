"""Reads the list of who gets the market's messages. A row that cannot be used is an error."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from coupling_fsm.errors import InputError, Mistake, Problem, printable
from coupling_fsm.members import columns as known
from coupling_fsm.members import columns as values
from coupling_fsm.members.addresses import addresses_in
from coupling_fsm.members.columns import EMAIL, OwnColumns, columns_of
from coupling_fsm.parsing.table_file import MOST_ROWS, Sheet, read_sheets
from coupling_fsm.rulebook.model import Rulebook

MOST_ADDRESSES = MOST_ROWS
_MOST_PROBLEMS = 20
_LOOKS_LIKE_AN_ADDRESS = re.compile(r"\w[\w.+'&=-]{,63}@[\w-]{1,63}(?:\.[\w-]{1,63})+")
_ADD_A_HEADER = "Put a header row above it: email,name,language,auctions. Only email is needed."
_NAME_YOUR_OWN = "The config's `participant_columns` can name headings of your own."


@dataclass(frozen=True, slots=True)
class Participant:
    """One address of one member, with its language and what it follows."""

    email: str
    language: str
    follows: frozenset[str]
    """The auctions and continuous markets whose messages it gets."""
    name: str = ""
    phones: tuple[str, ...] = ()
    last_day: date | None = None
    left_on: date | None = None
    """For a row whose address has left the list."""

    def is_active_on(self, day: date) -> bool:
        return self.last_day is None or day <= self.last_day


class ParticipantList(NamedTuple):
    """A participant list as it was read from its file, with all that was passed over."""

    participants: tuple[Participant, ...]
    unlisted: tuple[Problem, ...]
    """Addresses that stand in the file, but in no email column, and so get nothing."""
    ignored_columns: tuple[str, ...]
    statuses: Counter[str]
    """How many rows have each value in the config's status column."""


def read_participants(
    path: Path, rulebook: Rulebook, own: OwnColumns | None = None
) -> ParticipantList:
    own = own or OwnColumns()
    sheets, reader = read_sheets(path, own.fit_as_header), _Reader(rulebook, own)
    if (
        sum(cell.count("@") for s in sheets for row in s.rows for cell in row.cells)
        > MOST_ADDRESSES
    ):
        cause, fix = (
            f"has over {MOST_ADDRESSES:,} addresses",
            "Check that this is the file you meant.",
        )
        raise InputError(Problem(cause, fix, str(path)))
    problems = list(islice((p for sheet in sheets for p in reader.read(sheet)), _MOST_PROBLEMS))
    if not reader.found and not problems:
        has_header = any(own.fit_as_header(row.cells) for sheet in sheets for row in sheet.rows)
        cause = "lists nobody who is active" if reader.statuses else "lists nobody"
        fix = f"Give a header row with `email`, and a row for each participant. {_NAME_YOUR_OWN}"
        problems.append(
            Problem(cause if has_header else "has no column `email`", fix, str(path), 1)
        )
    if problems:
        raise InputError(*problems)
    participants = tuple(reader.found.values())
    unlisted = _unlisted(sheets, {each.email.casefold() for each in participants} | reader.inactive)
    return ParticipantList(participants, tuple(unlisted), tuple(reader.ignored), reader.statuses)


@dataclass
class _Reader:
    """Gathers what the sheets of one file say."""

    rulebook: Rulebook
    own: OwnColumns
    found: dict[tuple[object, ...], Participant] = field(default_factory=dict)
    spellings: dict[str, str] = field(default_factory=dict)
    inactive: set[str] = field(default_factory=set)
    ignored: dict[str, None] = field(default_factory=dict)
    statuses: Counter[str] = field(default_factory=Counter)

    def read(self, sheet: Sheet) -> Iterator[Problem]:
        """A title may stand above the header, and a sheet may be about something else."""
        columns: list[str | None] = []
        for line, cells in sheet.rows:
            has_an_address = any("@" in cell for cell in cells)
            try:
                if not has_an_address and self.own.fit_as_header(cells):
                    columns = columns_of(cells, self.own)
                    headings = zip(cells, columns, strict=True)
                    self.ignored |= {each: None for each, column in headings if each and not column}
                elif columns and sheet.is_hidden:
                    raise Mistake("is on a hidden sheet", "Show the sheet, or delete it.")
                elif columns:
                    self._read_row(_by_column(cells, columns))
                elif has_an_address and any(map(_is_addresses, cells)):
                    raise Mistake(
                        "has no column `email` above this address",
                        f"{_ADD_A_HEADER} {_NAME_YOUR_OWN}",
                    )
            except Mistake as mistake:
                yield mistake.problem(file=sheet.name, line=line)
                if sheet.is_hidden or not columns:
                    return

    def _read_row(self, row: list[tuple[str | None, str]]) -> None:
        cells = dict(row)
        if self.own.status:
            self.statuses[status := cells.get(known.STATUS, "")] += 1
            if self.own.marks_inactive(status):  # Its address may be long gone, or blanked out.
                text = " ".join(cell for _, cell in row).casefold()
                self.inactive.update(_LOOKS_LIKE_AN_ADDRESS.findall(text))
                return
        addresses = [a for each in _values(row, EMAIL) for a in addresses_in(each)]
        if not addresses:
            raise Mistake("has no email address", "Add one, or delete the row.")
        terms = (
            values.language_in(cells.get(known.LANGUAGE, ""), self.rulebook),
            values.auctions_in(cells.get(known.AUCTIONS, ""), self.rulebook),
            _on_one_line(cells.get(known.NAME, "")),
            tuple(map(_on_one_line, _values(row, known.PHONE))),
            values.day_in(cells.get(known.LAST_DAY, "")),
        )
        for address in addresses:
            self._add(Participant(self.spellings.setdefault(address.casefold(), address), *terms))

    def _add(self, new: Participant) -> None:
        """An address that a member has twice in one language follows the auctions of both rows."""
        key = (new.email, new.language, new.name.casefold(), new.last_day)
        if old := self.found.get(key):
            phones = tuple(dict.fromkeys(old.phones + new.phones))
            new = replace(old, follows=old.follows | new.follows, phones=phones)
        self.found[key] = new


def _by_column(cells: list[str], columns: list[str | None]) -> list[tuple[str | None, str]]:
    if columns == [EMAIL]:  # With one column, a comma can only stand between addresses.
        cells = [", ".join(filter(None, cells))]
    if any(cells[len(columns) :]):
        raise Mistake("has more cells than the header", "Put quotes around a cell with a comma.")
    row = list(zip(columns, cells, strict=False))
    lines = (line for column, cell in row if column != EMAIL for line in cell.split("\n")[1:])
    if any("@" in line and _is_a_row(line, columns) for line in lines):
        raise Mistake("has a cell that swallows the rows below it", "Close its quotes.")
    return row


def _values(row: list[tuple[str | None, str]], wanted: str) -> list[str]:
    """Google's contacts put three colons between the values of one cell."""
    return [each for column, cell in row if column == wanted for each in cell.split(":::") if each]


def _is_a_row(line: str, columns: list[str | None]) -> bool:
    """Whether a line has an address where a row would. A note may only mention one."""
    for cells in (line.split(delimiter) for delimiter in ",;\t|" if delimiter in line):
        places = (
            cells
            if len(cells) >= len(columns)
            else (cell for cell, column in zip(cells, columns, strict=False) if column == EMAIL)
        )
        if any(_is_addresses(each.strip(' "')) for each in places):
            return True
    return False


def _on_one_line(cell: str) -> str:
    return printable(" ".join(cell.split()))


def _is_addresses(cell: str) -> bool:
    try:
        return bool(addresses_in(cell))
    except Mistake:
        return False


def _unlisted(sheets: list[Sheet], listed: set[str]) -> Iterator[Problem]:
    for sheet in sheets:
        for line, cells in sheet.rows:
            for address in _LOOKS_LIKE_AN_ADDRESS.findall(" ".join(c for c in cells if "@" in c)):
                if address.isascii() and address.casefold() not in listed:
                    cause = f"{address} is in no email column, and gets no message"
                    yield Problem(cause, file=sheet.name, line=line)
