"""A rulebook's times, as the instants of one session."""

from datetime import date, datetime
from functools import lru_cache

from coupling_fsm.market_time import Span, periods_of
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
    def delivery(self) -> Span:
        return Span(*self._auction.terms.delivers.on(self._delivery_day, self._auction.zone))

    @property
    def delivery_periods(self) -> list[tuple[datetime, datetime]]:
        first, end = self.delivery
        periods = periods_of(
            self._delivery_day, self._auction.zone, self._auction.terms.period_minutes
        )
        return [(starts, ends) for starts, ends in periods if first <= starts < end]


@lru_cache(maxsize=256)
def timetable_of(auction: Auction, delivery_day: date, postponed: Postponed = ()) -> Timetable:
    return Timetable(auction, delivery_day, postponed)
