"""The members of the exchange: the participant list's rows, gathered by name."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import Self

from coupling_fsm.errors import Mistake, quoted, some_of
from coupling_fsm.members.columns import folded
from coupling_fsm.members.participants import MOST_ADDRESSES, Participant

ERASED_DOMAIN = "erased.invalid"
SHORTEST_PHONE = 6
_FEW_ADDRESSES, _SMALL_SHARE = 2, 0.2
_PHONE = re.compile(r"[\d\s()+/.-]+")


def digits_of(phone: str) -> str:
    """Without the zeros that are dialled only at home, or only to get abroad."""
    return re.sub(r"\(0\)|\D", "", phone).lstrip("0")


def is_erased(text: str) -> bool:
    """Whether it stands in for an address or a name that was erased."""
    return text.endswith(f"@{ERASED_DOMAIN}")


def is_a_large_loss(lost: int, of: int) -> bool:
    """Whether it is more likely a slip than members leaving."""
    return lost > max(_FEW_ADDRESSES, _SMALL_SHARE * of)


@dataclass(frozen=True)
class Member:
    """A company, or else one address whose row has no name."""

    name: str
    phones: tuple[str, ...] = ()
    addresses: tuple[str, ...] = ()
    former_addresses: tuple[str, ...] = ()
    last_day: date | None = None
    """That of its last row to end, if all of them do."""

    @property
    def all_addresses(self) -> tuple[str, ...]:
        return self.addresses + self.former_addresses


@dataclass(frozen=True)
class Directory:
    """The participant list that is in force."""

    listed: tuple[Participant, ...] = ()
    former: tuple[Participant, ...] = ()
    """The rows whose address has left the list, so that its mail is still known as a member's."""

    def followed_by(self, listed: tuple[Participant, ...]) -> Self:
        """The directory after the list has changed to this."""
        addresses = {each.email for each in listed}
        left = {each.email: each for each in self.former + self.listed}
        former = [each for address, each in left.items() if address not in addresses]
        return type(self)(listed, tuple(former[-MOST_ADDRESSES:]))

    def dated(self, today: date) -> Self:
        """With today as the day of leaving of each former row that has none yet."""
        former = (each if each.left_on else replace(each, left_on=today) for each in self.former)
        return replace(self, former=(*former,))

    def following(self, about: str, day: date) -> dict[str, list[str]]:
        """The addresses that an auction's or a market's messages go to, by language.

        A message that is about neither goes to all.
        """
        found: dict[str, dict[str, str]] = defaultdict(dict)
        for each in self.listed:
            if (about in each.follows or not about) and each.is_active_on(day):
                found[each.language].setdefault(each.email.casefold(), each.email)
        return {language: list(addresses.values()) for language, addresses in found.items()}

    def members_at(self, address: str) -> list[Member]:
        """There are several if one desk trades for them all."""
        return self._by_address.get(address.casefold()) or [Member(address, (), (), (address,))]

    def rows_of(self, member: Member) -> list[Participant]:
        key = member.name.casefold()
        return [each for each in self.listed if (each.name or each.email).casefold() == key]

    def search(self, text: str) -> list[Member]:
        """Those with this in their name, an address or a phone number, however it is spelt."""
        wanted, number = folded(text), digits_of(text) if _PHONE.fullmatch(text) else ""

        def fits(member: Member) -> bool:
            texts = (member.name, *member.all_addresses, *member.phones)
            # At home a number begins with 0, and abroad with the country's code.
            phones = map(digits_of, member.phones if number else ())
            return any(wanted in folded(each) for each in texts) or any(
                number in each or (len(each) >= SHORTEST_PHONE and number.endswith(each))
                for each in phones
            )

        return [each for each in self._by_name.values() if not is_erased(each.name) and fits(each)]

    def named(self, name: str) -> Member:
        """The member with exactly this name or address. An action must not rest on a guess."""
        key = " ".join(name.split()).casefold()
        found = [self._by_name[key]] if key in self._by_name else self._by_address.get(key, [])
        if len(found) == 1:
            return found[0]
        alike = some_of((each.name for each in found or self.search(name)), "; ")
        fix = f"Give one of: {alike}." if alike else "`coupling-fsm members` lists them."
        raise Mistake(f"no one member is named {quoted(name)}", fix, at=("member",))

    @cached_property
    def last_days(self) -> Counter[date | None]:
        """How many rows end on each day."""
        return Counter(each.last_day for each in self.listed)

    @cached_property
    def _by_name(self) -> dict[str, Member]:
        rows: dict[str, tuple[list[Participant], list[Participant]]] = defaultdict(lambda: ([], []))
        for is_former, entries in enumerate((self.listed, self.former)):
            for each in entries:
                rows[(each.name or each.email).casefold()][is_former].append(each)
        return {key: _member_of(*rows[key]) for key in sorted(rows, key=folded)}

    @cached_property
    def _by_address(self) -> dict[str, list[Member]]:
        found = defaultdict(list)
        for member in self._by_name.values():
            for address in {each.casefold() for each in member.all_addresses}:
                found[address].append(member)
        return dict(found)


def _member_of(listed: list[Participant], former: list[Participant]) -> Member:
    latest, last_days = listed or former, [each.last_day for each in listed]
    return Member(
        latest[0].name or latest[0].email,
        _unique(phone for each in latest for phone in each.phones),
        _unique(each.email for each in listed),
        _unique(each.email for each in former),
        max(filter(None, last_days)) if last_days and all(last_days) else None,
    )


def _unique(texts: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(texts))
