"""A rulebook's times, as the instants of one session."""

from datetime import date, datetime, timedelta
from functools import lru_cache

from coupling_fsm.market_time import start_of
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.times import TimeRule, WallTime

Postponed = tuple[tuple[str, datetime], ...]


class Timetable:
    def __init__(self, auction: Auction, delivery_day: date, postponed: Postponed) -> None:
        self._auction = auction
        self._delivery_day = delivery_day
        self._trading_day = auction.trading_day(delivery_day)
        self._named = dict(postponed)

    def __getitem__(self, name: str) -> datetime:
        if name not in self._named:
            self._named[name] = self.at(self._auction.terms.times[name])
        return self._named[name]

    def at(self, rule: TimeRule) -> datetime:
        if isinstance(rule, WallTime):
            return rule.on(self._trading_day, self._auction.zone)
        return self[rule.name] + rule.offset

    @property
    def watch_from(self) -> datetime:
        return self.at(self._auction.terms.watch_from)

    @property
    def call_opens(self) -> datetime:
        return self.at(self._auction.terms.call_window.opens)

    @property
    def last_deadline(self) -> datetime:
        return self.at(self._auction.terms.last_deadline)

    @property
    def delivery_periods(self) -> list[tuple[datetime, datetime]]:
        """The periods that the auction prices: one fewer or more on the days that clocks change."""
        zone, length = self._auction.zone, self._auction.terms.period_minutes
        first = start_of(self._delivery_day, zone)
        end = start_of(self._delivery_day + timedelta(days=1), zone)
        starts = [first + index * length for index in range((end - first) // length)]
        return [(start, start + length) for start in starts]


@lru_cache(maxsize=256)
def timetable_of(auction: Auction, delivery_day: date, postponed: Postponed = ()) -> Timetable:
    return Timetable(auction, delivery_day, postponed)
