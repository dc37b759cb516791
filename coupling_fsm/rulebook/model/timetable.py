"""A rulebook's times, as the instants of one session."""

from collections.abc import Callable
from datetime import date, datetime
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

from coupling_fsm import market_time
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.times import RESULTS_DUE, RelativeTime, TimeRule, WallTime

ANY_DAY = date(2026, 1, 15)
"""For asking about no day in particular. Loading refuses the times that some day lacks."""

Postponed = tuple[tuple[str, datetime], ...]


class StepTimes(NamedTuple):
    """When a step may first and last run, and when it lapses if it waits."""

    starts: datetime
    ends: datetime
    """The first instant at which the step can no longer become due."""
    lapses: datetime
    """The first instant at which it may no longer run, even if it has been waiting."""


def step_times(step: Step, instant_of: Callable[[TimeRule], datetime]) -> StepTimes:
    first, last = step.at or step.since, step.at or step.through
    starts = instant_of(first) if first else market_time.DAWN_OF_TIME
    if step.after:
        starts = instant_of(step.after) + market_time.TICK
    ends = instant_of(step.until) if step.until else market_time.END_OF_TIME
    if last:
        ends = instant_of(last) + market_time.TICK
    lapses = market_time.END_OF_TIME
    if step.lapses_at:
        lapses = instant_of(step.lapses_at)
    elif step.warns_of:
        lapses = instant_of(step.until or RelativeTime(step.warns_of))
    return StepTimes(starts, min(ends, lapses), lapses)


class Timetable:
    """Turns an auction's times into the instants of one delivery day, postponements included."""

    def __init__(self, auction: Auction, delivery_day: date, postponed: Postponed) -> None:
        self._auction = auction
        self._delivery_day = delivery_day
        self._trading_day = auction.trading_day(delivery_day)
        self._named = dict(postponed)
        self._of_steps: dict[tuple[int, datetime | None], StepTimes] = {}
        self._on_the_clock: dict[WallTime, datetime] = {}

    def __getitem__(self, name: str) -> datetime:
        if name not in self._named:
            self._named[name] = self.at(self._auction.terms.times[name])
        return self._named[name]

    def at(self, rule: TimeRule) -> datetime:
        if not isinstance(rule, WallTime):
            return self[rule.name] + rule.offset if rule.offset else self[rule.name]
        if rule not in self._on_the_clock:
            self._on_the_clock[rule] = rule.on(self._trading_day, self._auction.zone)
        return self._on_the_clock[rule]

    def of_step(self, step: Step, results_due: datetime | None) -> StepTimes:
        key = (step.number, results_due)
        if key not in self._of_steps:
            self._of_steps[key] = step_times(step, partial(self._at_or_due, results_due))
        return self._of_steps[key]

    def _at_or_due(self, results_due: datetime | None, rule: TimeRule) -> datetime:
        if isinstance(rule, RelativeTime) and rule.name == RESULTS_DUE:
            return results_due + rule.offset if results_due else market_time.END_OF_TIME
        return self.at(rule)

    @property
    def watch_from(self) -> datetime:
        return self.at(self._auction.terms.watch_from)

    @property
    def call_opens(self) -> datetime:
        return self.at(self._auction.terms.call_window.opens)

    @property
    def call_closes(self) -> datetime:
        return self.at(self._auction.terms.call_window.closes)

    @property
    def begins(self) -> datetime:
        """The midnight before the call window opens."""
        zone = self._auction.zone
        return market_time.start_of(market_time.local(self.call_opens, zone).date(), zone)

    @property
    def last_deadline(self) -> datetime:
        return self.at(self._auction.terms.last_deadline)

    @cached_property
    def normal_times(self) -> dict[str, datetime]:
        return {name: self.at(rule.normal_time) for name, rule in self._auction.procedures.items()}

    @property
    def delivery(self) -> market_time.Span:
        return market_time.Span(
            *self._auction.terms.delivers.on(self._delivery_day, self._auction.zone)
        )

    @cached_property
    def expires(self) -> datetime:
        """When delivery begins. An auction that is held in mid-delivery has until its end."""
        first, end = self.delivery
        over = self.last_deadline + market_time.TICK
        return first if first >= over else max(end, over)

    @cached_property
    def delivery_periods(self) -> list[tuple[datetime, datetime]]:
        first, end = self.delivery
        periods = market_time.periods_of(
            self._delivery_day, self._auction.zone, self._auction.terms.period_minutes
        )
        return [(starts, ends) for starts, ends in periods if first <= starts < end]


@lru_cache(maxsize=256)
def timetable_of(auction: Auction, delivery_day: date, postponed: Postponed = ()) -> Timetable:
    return Timetable(auction, delivery_day, postponed)
