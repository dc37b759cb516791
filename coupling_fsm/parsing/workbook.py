"""A workbook's cells as its sheets show them."""

import io
import re
import zipfile
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")
_PART_OF_A_FORMAT = re.compile(r'\\(.)|"([^"]*)"|([0#])|([ ()+/-])|(.)')


class TooManyCells(Exception):
    """Raised as soon as a workbook is known to have more than it may."""


class Worksheet(NamedTuple):
    """One sheet, with the rows that have anything in them, by their number."""

    title: str
    rows: dict[int, list[object]]
    is_hidden: bool


def worksheets(raw: bytes, most_cells: int, *, data_only: bool) -> Iterator[Worksheet]:
    """With `data_only`, a formula gives the value that it was saved with."""
    import openpyxl  # Slow to load, and most lists are CSV.

    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
    with closing(book), zipfile.ZipFile(io.BytesIO(raw)) as archive:
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs declare fewer rows than they write.
            rows = {}
            for line, cells in enumerate(sheet.iter_rows(), 1):
                if (most_cells := most_cells - len(cells) - 1) < 0:
                    raise TooManyCells
                if any(cell.value is not None for cell in cells):
                    rows[line] = [_as_shown(cell) for cell in cells]
            # Read in this way, a sheet does not tell of its merged cells.
            source = archive.read(sheet._worksheet_path)  # type: ignore[attr-defined]
            most_cells = _fill_merged_cells(rows, _MERGED.findall(source), most_cells)
            yield Worksheet(sheet.title, rows, sheet.sheet_state != "visible")


def _fill_merged_cells(rows: dict[int, list[object]], ranges: list[bytes], room: int) -> int:
    """Only the top one holds the value that all of their rows show. Return the room left."""
    from openpyxl.utils import range_boundaries

    lines = [*rows]
    for merged in ranges:
        column, top, _, bottom = (each or 1 for each in range_boundaries(merged.decode()))
        if len(rows.get(top, ())) < column:
            continue
        for line in lines[bisect_left(lines, top + 1) : bisect_right(lines, bottom)]:
            lacking = max(column - len(rows[line]), 0)
            if (room := room - lacking - 1) < 0:
                raise TooManyCells
            rows[line] += [None] * lacking
            rows[line][column - 1] = rows[top][column - 1]
    return room


def _as_shown(cell: Any) -> object:
    """A whole number has the zeros, spaces and signs of its format, as a phone number needs."""
    if type(value := cell.value) not in (int, float) or not 0 <= value < 1e20 or value % 1:
        return value
    digits, shown = [*str(int(value))], []
    # Excel's own format for phones has a section for short numbers, and then one for the rest.
    first, *others = (cell.number_format or "").split(";")
    limit = re.match(r"\[<=(\d+)]", first)
    pattern = others[0] if limit and others and value > int(limit[1]) else first
    parts = _PART_OF_A_FORMAT.findall(re.sub(r"\[[^]]*]", "", pattern))
    places = [index for index, part in enumerate(parts) if part[2]]
    if not places or any(part[4] for part in parts):
        return int(value)
    for index, (escaped, quoted, place, sign, _) in reversed([*enumerate(parts)]):
        if index == places[0] and digits:
            shown.append("".join(digits))
        elif place:
            shown.append(digits.pop() if digits else place.strip("#"))
        else:
            shown.append(escaped + quoted + sign)
    return "".join(reversed(shown))
