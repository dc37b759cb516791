"""The rulebooks that an exchange goes by, each from its first delivery day."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from functools import cached_property

from coupling_fsm.errors import Mistake
from coupling_fsm.market_time import local
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.timetable import Timetable, timetable_of

HORIZON = timedelta(days=7)
"""How far ahead an event may be, and how far back a long outage's sessions are made up."""


@dataclass(frozen=True)
class RulebookSchedule:
    """The first rulebook, and the later ones by their first delivery day."""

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

    @cached_property
    def partner_events(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(kind for rulebook in self for kind in rulebook.partner_events))

    def on(self, delivery_day: date) -> Rulebook:
        return next((r for since, r in reversed(self.later) if since <= delivery_day), self.first)

    def at(self, instant: datetime) -> Rulebook:
        """The rulebook for what belongs to no delivery day, such as a halt."""
        return self.on(local(instant, self.zone).date()) if self.later else self.first

    def auction(self, name: str, delivery_day: date) -> Auction:
        return self.on(delivery_day).auction(name)

    def timetable(self, name: str, delivery_day: date) -> Timetable:
        return timetable_of(self.auction(name, delivery_day), delivery_day)

    def days_near(self, now: datetime) -> list[date]:
        today = local(now, self.zone).date()
        return [today + timedelta(days=count) for count in range(-HORIZON.days, HORIZON.days + 1)]

    def current_day(self, name: str, now: datetime) -> date:
        """The delivery day of the auction's first session whose last deadline has not passed."""
        days = self.days_near(now)
        return next(day for day in days if self.timetable(name, day).last_deadline >= now)

    def require_ahead(self, name: str, day: date, now: datetime) -> None:
        """Raise unless this day's session is still to begin, and soon."""
        first, last = self.current_day(name, now), self.days_near(now)[-1]
        if day > last or self.timetable(name, day).begins <= now:
            why = f"it is over {HORIZON.days} days ahead" if day > last else "it had no session"
            allowed = [str(each) for each in self.days_near(now) if each >= first]
            cause, fix = f"{day} is not watched: {why}", f"Use a day from {first} to {last}."
            raise Mistake(cause, fix, at=("delivery_day",), allowed=allowed)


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
