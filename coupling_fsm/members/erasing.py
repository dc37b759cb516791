"""Takes one former recipient's address, name and phones out of a text or a stored record."""

import html
import re
import secrets
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import Any

from coupling_fsm.members.directory import (
    ERASED_DOMAIN,
    SHORTEST_PHONE,
    Directory,
    digits_of,
    is_erased,
)

_FREE_TEXT = {
    *("text", "advice", "subject", "subjects", "wordings", "cause", "impact", "remedy"),
    *("member", "note", "addresses", "lacking", "reply", "last_reply"),
}
"""The keys under which the desk's words and the alerts about mail are stored."""
_DECIDING = {"details", "facts", "because", "halt"}
"""Sessions run on what these hold, and a member may well share its name with a party."""
_OWN_TYPES = ("desk.", "alert.", "message.")
_ANY_ADDRESS = r"(?<![\w.+-])[\w.+-]+@[\w.-]*\w"
_GAP = r"(?:\(0\)|[\s()/.-])*"
_BEFORE_A_NUMBER = rf"(?:(?:\+|00)(?:\d{{1,3}}{_GAP})?)?\(?(?:0{_GAP})?"


class Eraser:
    """It puts one random stand-in wherever the address or the name was, so that counts hold."""

    def __init__(self, directory: Directory, address: str, notices: Collection[str] = ()) -> None:
        self.notices = notices
        """The ids of the messages in the desk's own words. No other is searched for a name."""
        self.address = address = address.casefold()
        self.stand_in = f"erased-{secrets.token_hex(4)}@{ERASED_DOMAIN}"
        rows = [each for each in directory.listed + directory.former if not is_erased(each.email)]
        own = [each for each in rows if each.email.casefold() == address]
        others = [each for each in rows if each.email.casefold() != address]
        kept = {each.name.casefold(): each.name for each in others}
        self.names = {each.name for each in own if each.name and each.name.casefold() not in kept}
        self.phones = _forms_of_own(
            [phone for each in own for phone in each.phones],
            [phone for each in others for phone in each.phones],
        )

        its_own = rf"(?P<gone>(?<![\w.+-]){re.escape(address)}(?![\w-]|\.\w))"
        longer = (e for key, e in kept.items() if any(n.casefold() in key for n in self.names))
        numbers = (_BEFORE_A_NUMBER + _GAP.join(each) + r"(?!\d)" for each in self.phones)
        self._address = re.compile(its_own, re.IGNORECASE)
        # What is no group is matched only to be kept: another's address, or a longer name.
        self._everything = re.compile(
            f"{its_own}|{_ANY_ADDRESS}|{_any_of(longer)}|(?P<name>{_any_of(self.names)})"
            rf"|(?<!\d)(?P<phone>{'|'.join(numbers) or '(?!)'})",
            re.IGNORECASE,
        )

    @property
    def clues(self) -> list[str]:
        """Each text that it would change has one of these, in any case and however escaped."""
        runs = (re.findall(r"[a-z0-9@.-]+", e.lower()) or [""] for e in [self.address, *self.names])
        return [max(each, key=len) for each in runs] + [each[-2:] for each in self.phones]

    def from_text(self, text: str, *, is_free: bool = True) -> str:
        """Only a free text loses the name and the phones."""

        def put(found: re.Match[str]) -> str:
            if found.lastgroup == "phone":
                return "(erased)"
            return self.stand_in if found.lastgroup else found[0]

        return (self._everything if is_free else self._address).sub(put, text)

    def from_record(self, value: Any, *, is_free: bool | None = None) -> Any:
        """From parsed JSON. Once `is_free` is settled for a value, it holds for all below it."""
        if isinstance(value, str):
            return self.from_text(value, is_free=bool(is_free))
        if isinstance(value, list):
            return [self.from_record(each, is_free=is_free) for each in value]
        if not isinstance(value, dict):
            return value
        return {
            key: self.from_record(
                each, is_free=self._is_free(value, key) if is_free is None else is_free
            )
            for key, each in value.items()
        }

    def from_directory(self, directory: Directory) -> Directory:
        """Its row stays, without what was erased, so that reports still know whose mail it was."""
        names, former = {each.casefold() for each in self.names}, []
        for row in directory.former:
            is_its_own, is_named = (
                row.email.casefold() == self.address,
                row.name.casefold() in names,
            )
            kept = replace(row, email=self.stand_in, phones=()) if is_its_own else row
            former.append(replace(kept, name=self.stand_in) if is_named else kept)
        return replace(directory, former=(*former,))

    def _is_free(self, record: dict[str, Any], key: str) -> bool | None:
        if key == "reason" and record.keys() & {
            "actor",
            "by",
        }:  # An operator's, and not an event's.
            return True
        if key == "texts":
            return record.get("id") in self.notices
        if key in _DECIDING or not str(record.get("type", "desk.")).startswith(_OWN_TYPES):
            return False
        return True if key in _FREE_TEXT else None


def _any_of(names: Iterable[str]) -> str:
    spellings = {
        spelt for each in names for spelt in (each, html.escape(each).replace("&#x27;", "&#39;"))
    }
    escaped = map(re.escape, sorted(spellings, key=len, reverse=True))
    return rf"(?<!\w)(?:{'|'.join(escaped) or '(?!)'})(?!\w)"


def _forms_of_own(phones: list[str], others: list[str]) -> set[str]:
    """The digits by which these numbers may be written, and no other member's."""
    numbers, shared = {*map(digits_of, others)}, {form for e in others for form in _forms_of(e)}
    own = (forms for forms in map(_forms_of, phones) if forms.isdisjoint(numbers))
    return {form for forms in own for form in forms} - shared


def _forms_of(phone: str) -> set[str]:
    """Its digits, with and without a country's code, which has up to three."""
    digits, is_national = digits_of(phone), re.match(r"\(?0[1-9]", phone)
    forms = (digits[start:] for start in range(1 if is_national else 4))
    return {each for each in forms if len(each) >= SHORTEST_PHONE}
