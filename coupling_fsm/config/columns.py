"""The columns of a participant list, under the names that people give them."""

import re
import unicodedata
from difflib import get_close_matches

from coupling_fsm.errors import Mistake, quoted

EMAIL, NAME, LANGUAGE, AUCTIONS = "email", "name", "language", "auctions"

_HEADINGS = {
    EMAIL: r"(e?mail(s|address|addresses)?|(e|el|email|epostni|elektronsk[ai])(posta|naslovi?))\d*",
    NAME: "name|naziv|ime",
    LANGUAGE: "language|jezik",
    AUCTIONS: "auctions|avkcije|drazbe",
}
_SPELLINGS = {"language": LANGUAGE, "jezik": LANGUAGE, "auctions": AUCTIONS, "avkcije": AUCTIONS}


def folded(text: str) -> str:
    """`E-pošta` as `eposta`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text[:80]))).casefold()


def column_of(heading: str) -> str | None:
    plain = "" if "@" in heading else folded(heading.partition("(")[0])
    return next((name for name, known in _HEADINGS.items() if re.fullmatch(known, plain)), None)


def fit_as_header(cells: list[str]) -> int:
    columns = {*map(column_of, cells[:200])} - {None}
    return len(columns) if EMAIL in columns else 0


def columns_of(header: list[str]) -> list[str | None]:
    """Other columns are welcome, but a misspelt one of ours would be passed over in silence."""
    columns = [*map(column_of, header)]
    for column in (LANGUAGE, AUCTIONS):
        if columns.count(column) > 1:
            raise Mistake(f"has two columns for `{column}`", "Keep one.")
    absent = [word for word, column in _SPELLINGS.items() if column not in columns]
    for heading in header:
        alike = [word for word in absent if word[:2] == folded(heading)[:2]]
        if meant := get_close_matches(folded(heading), alike, n=1, cutoff=0.65):
            fix = f"Did you mean `{meant[0]}`? If not, add an empty column of that name."
            raise Mistake(f"unknown column {quoted(heading)}", fix)
    return columns
