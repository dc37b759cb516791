"""Reads the cells of a participant list that people write in many ways."""

import re
from datetime import date, datetime

from dateutil import parser

from coupling_fsm.config.columns import folded
from coupling_fsm.errors import Mistake, quoted, unknown
from coupling_fsm.rulebook.model import Rulebook

_LANGUAGE_NAMES = {
    "en": ("eng", "english", "ang", "anglescina", "anglesko", "angleski"),
    "sl": ("si", "slo", "slv", "slovene", "slovenian", "slovenscina", "slovensko", "slovenski"),
}
_ALL_AUCTIONS = ("all", "vse", "*")
_NO_LAST_DAY = ("", "-", "\N{EN DASH}", "/")
_UNLIKE_DAYS = (datetime(2000, 1, 1), datetime(2004, 3, 2))  # noqa: DTZ001
"""dateutil fills in what a cell lacks from a default, so only a whole date reads alike by both."""


def language_in(cell: str, rulebook: Rulebook) -> str:
    word = folded(re.sub(r"(?<=^\w\w)[-_]\w\w$", "", cell))  # sl-SI
    for code in rulebook.languages:
        if not cell or word in (folded(code), *_LANGUAGE_NAMES.get(code, ())):
            return code
    raise unknown("language", cell, rulebook.languages)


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
