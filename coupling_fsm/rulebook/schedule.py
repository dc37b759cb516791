"""The rulebooks that an exchange goes by, each from its first delivery day."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime

from coupling_fsm.errors import Mistake
from coupling_fsm.market_time import local
from coupling_fsm.rulebook.model import Auction, Rulebook


@dataclass(frozen=True)
class RulebookSchedule:
    first: Rulebook
    later: tuple[tuple[date, Rulebook], ...] = ()
    """In order."""

    def __iter__(self) -> Iterator[Rulebook]:
        yield self.first
        yield from (rulebook for _, rulebook in self.later)

    @property
    def zone(self) -> str:
        return self.first.zone

    @property
    def languages(self) -> tuple[str, ...]:
        return self.first.languages

    def on(self, delivery_day: date) -> Rulebook:
        return next((r for since, r in reversed(self.later) if since <= delivery_day), self.first)

    def at(self, instant: datetime) -> Rulebook:
        """For what belongs to no delivery day, such as a halt."""
        return self.on(local(instant, self.zone).date()) if self.later else self.first

    def auction(self, name: str, delivery_day: date) -> Auction:
        return self.on(delivery_day).auction(name)


def check_can_follow(first: Rulebook, later: Rulebook) -> None:
    """One participant list and one board must serve on both sides of the change."""
    for what, ours, theirs in (
        ("zone", [first.zone], [later.zone]),
        ("languages", first.languages, later.languages),
        ("auctions", first.auctions, later.auctions),
        ("markets that can be halted", first.haltable_markets, later.haltable_markets),
    ):
        if {*ours} != {*theirs}:
            cause = f"{later.name} does not have the {what} of {first.name}: {', '.join(ours)}"
            raise Mistake(cause, "Give both the same, or change `rulebook` itself at a restart.")
