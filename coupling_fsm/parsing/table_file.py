"""A CSV file or a workbook, as rows of text."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from coupling_fsm.errors import InputError, Problem, printable
from coupling_fsm.parsing.text import decode, read_bytes
from coupling_fsm.parsing.workbook import TooManyCells, worksheets

MOST_ROWS, MOST_CELLS = 100_000, 2_000_000
MAX_UNPACKED_BYTES = 64 * 2**20

_DELIMITERS = ",;\t|"
_ROWS_ABOVE_A_HEADER = 50
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SAVE_AGAIN = "Save it as CSV, or as xlsx with no password."
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u202a\u202c\ufeff\xad"))


class Row(NamedTuple):
    """The cells of one row, with its line number."""

    line: int
    cells: list[str]


@dataclass(frozen=True)
class Sheet:
    """One sheet of a workbook, or the whole of a CSV file."""

    name: str
    """The file, with the sheet's own name if it is a workbook's."""
    rows: list[Row]
    """Those that are not empty."""
    is_hidden: bool = False


def read_sheets(path: Path, fit: Callable[[list[str]], int]) -> list[Sheet]:
    """`fit` says how much a row looks like the header, which tells a CSV file's delimiter."""
    raw, file = read_bytes(path), str(path)
    if raw.startswith(_OLD_EXCEL):
        raise InputError(Problem("is an old or a locked Excel file", _SAVE_AGAIN, file))
    if raw.startswith(_ZIP):
        return _workbook(raw, file)
    text = decode(raw, file)

    def best_fit(delimiter: str) -> int:
        first_rows = islice(_filled(_csv_rows(text, delimiter, file)), _ROWS_ABOVE_A_HEADER)
        return max((fit(row.cells) for row in first_rows), default=0)

    rows = _filled(_csv_rows(text, max(_DELIMITERS, key=best_fit), file))
    return [Sheet(file, _within_the_limit(rows, file))]


def _csv_rows(text: str, delimiter: str, file: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line, room = 1, MOST_CELLS
    try:
        for cells in reader:
            if any(cells):  # A spreadsheet may save a million empty rows.
                if (room := room - len(cells)) < 0:
                    raise _too_large(f"{MOST_CELLS:,} cells", file)
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(Problem(str(error), "Check its quotes.", file, line)) from None


def _within_the_limit(rows: Iterable[Row], file: str) -> list[Row]:
    if len(first := list(islice(rows, MOST_ROWS + 1))) > MOST_ROWS:
        raise _too_large(f"{MOST_ROWS:,} rows", file)
    return first


def _too_large(limit: str, file: str) -> InputError:
    return InputError(Problem(f"has over {limit}", "Check that this is the file you meant.", file))


def _workbook(raw: bytes, file: str) -> list[Sheet]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise ValueError(f"it unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB")
            values, formulas = ([*_sheets(raw, file, data_only=each)] for each in (True, False))
    except InputError:
        raise
    except Exception as error:  # noqa: BLE001 - openpyxl raises anything on a damaged file
        cause = f"cannot be read as a workbook: {printable(str(error))[:120]}"
        raise InputError(Problem(cause, _SAVE_AGAIN, file)) from None
    # A formula that no spreadsheet has worked out has no value. Its row must not vanish.
    for sheet, as_written in zip(values, formulas, strict=True):
        filled = {row.line for row in sheet.rows}
        sheet.rows.extend(
            r for r in as_written.rows if r.line not in filled and "@" in "".join(r.cells)
        )
        sheet.rows.sort()
    return values


def _sheets(raw: bytes, file: str, *, data_only: bool) -> Iterator[Sheet]:
    try:
        for title, rows, is_hidden in worksheets(raw, MOST_CELLS, data_only=data_only):
            yield Sheet(
                f"{file} [{title}]", _within_the_limit(_filled(rows.items()), file), is_hidden
            )
    except TooManyCells:
        raise _too_large(f"{MOST_CELLS:,} cells", file) from None


def _filled(rows: Iterable[tuple[int, Iterable[object]]]) -> Iterator[Row]:
    def as_text(cell: object) -> str:
        return "" if cell is None else str(cell).translate(_INVISIBLE).strip()

    cleaned = (Row(line, [*map(as_text, cells)]) for line, cells in rows)
    return (row for row in cleaned if any(row.cells))
