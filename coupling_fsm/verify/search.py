"""Searches every day that departs from the normal one in a few ways, and merges equal states.

A departure is an event that is added, or a normal one that does not come on time. One that has
not come may still come later at no further cost, which is an event moved.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from coupling_fsm import engine
from coupling_fsm.engine import Change
from coupling_fsm.engine.session import Session
from coupling_fsm.inputs import Event
from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.timetable import ANY_DAY
from coupling_fsm.scenario import TimedInput
from coupling_fsm.verify import moves
from coupling_fsm.verify.checks import RUNS, Breach, Checks, Memory
from coupling_fsm.verify.relevance import Relevance, facts_set_by
from coupling_fsm.wording.render import Renderer


class Day(NamedTuple):
    """A day so far."""

    session: Session
    memory: Memory = Memory()
    departures: int = 0
    events: tuple[TimedInput, ...] = ()
    mark: int = 0
    """The sum of its departures' numbers, which is the same in whatever order they came."""
    missing: frozenset[int] = frozenset()
    """The normal events that have not come, by their number."""
    quiet_until: datetime = DAWN_OF_TIME
    can_wait: bool = False
    """Its last event has had no effect yet, and is tried again at the next slot."""


@dataclass(frozen=True)
class Failure:
    """A breach, with the day that shows it."""

    breach: Breach
    day: Day


class Share(NamedTuple):
    """One process's part of a search. Only the days with the most departures are shared out."""

    depth: int
    number: int = 0
    out_of: int = 1


class Search:
    """The search of one auction's days."""

    def __init__(self, auction: Auction, renderer: Renderer) -> None:
        self.auction = auction
        self._share = Share(0)
        self.checks = Checks(auction, renderer)
        self.states = 0
        self.failures: dict[tuple[str, str], Failure] = {}
        self.example_days: dict[tuple[str, str], Day] = {}
        """For each of the checks' examples, the day up to it."""
        self._fresh = engine.begin(auction, ANY_DAY)
        self._normal = moves.normal_day(auction)
        self._possible = [(r, e, facts_set_by(r)) for r, e in moves.possible_events(auction)]
        self._offering = {offer.after for offer in auction.offers.values()}
        self._relevance = Relevance(auction, auction.events)
        awaited = [rule for _, event in self._normal if (rule := auction.rule_of(event))]
        self._relevance_at_the_bound = Relevance(auction, awaited)
        """For a day that has had all of its departures, to which only normal events can come."""

    def run(self, share: Share) -> Iterator[datetime]:
        """Through the day, all sessions abreast. Yields the instant that it has got to, often."""
        self.states, self._share, depth = 0, share, share.depth
        if not depth:
            self._check_the_normal_day()
        waiting: dict[datetime, list[Day]] = defaultdict(list)
        self._send_on(Day(self._fresh), DAWN_OF_TIME, waiting)
        while waiting:
            days = waiting.pop(now := min(waiting))
            for number, (at, _) in enumerate(self._normal):
                if at == now:
                    days = [*self._on_time_or_not(days, number)]
            for day in self._with_events_added(days, now, depth):
                if day.departures == depth or share.number == 0:  # The first counts what all have.
                    self.states += 1
                if not day.can_wait:
                    self._send_on(day, now, waiting)
                yield now

    def _on_time_or_not(self, days: list[Day], number: int) -> Iterator[Day]:
        at, event = self._normal[number]
        for day in days:
            yield self._given(day, event, at) or day
            if departed := self._departed(day, number):
                yield departed._replace(missing=day.missing | {number})

    def _departed(self, day: Day, number: int) -> Day | None:
        """The day with one more departure, unless that is too many or another share's."""
        departures, mark, (depth, ours, out_of) = day.departures + 1, day.mark + number, self._share
        if departures > depth or (departures == depth and mark % out_of != ours):
            return None
        return Day(day.session, day.memory, departures, day.events, mark, day.missing)

    def _with_events_added(self, days: Iterable[Day], now: datetime, depth: int) -> Iterator[Day]:
        """The fewest departures first, so that each state is met at its lowest cost."""
        by_cost: list[list[Day]] = [[] for _ in range(depth + 1)]
        for day in days:
            by_cost[day.departures].append(day)
        seen = set()
        for cost, queue in enumerate(by_cost):
            for day in queue:  # It grows meanwhile.
                relevance = self._relevance if cost < depth else self._relevance_at_the_bound
                if (key := _key(relevance, day, now)) in seen:
                    continue
                seen.add(key)
                yield day
                queue += self._with_one_late(day, now)
                if cost < depth:
                    # It also stands for any like day that has no departure left.
                    seen.add(_key(self._relevance_at_the_bound, day, now))
                    by_cost[cost + 1] += self._with_one_more(day, now)

    def _with_one_late(self, day: Day, now: datetime) -> Iterator[Day]:
        for number in day.missing:
            event = self._normal[number][1]
            rules = (
                rule
                for rule in self.auction.events
                if rule.event == event.type and rule.covers(event)
            )
            if not any(moves.is_futile(self.auction, day.session, rule, event) for rule in rules):
                caught_up = day._replace(missing=day.missing - {number})
                yield from filter(None, [self._given(caught_up, event, now)])

    def _with_one_more(self, before: Day, now: datetime) -> Iterator[Day]:
        until = moves.next_slot(self.auction, before.session, now)
        is_idle = self._is_idle(before, until)
        for number, (rule, event, facts) in enumerate(self._possible):
            day = self._departed(before, number)
            if not (day and moves.is_worth_trying(self.auction, day.session, rule, event, now)):
                continue
            # What the event offers is tried once, however little else it changes.
            is_needless = facts is not None and not (
                day.departures == 1 and rule.event in self._offering
            )
            if is_needless and not self._relevance.reads(facts or set(), day.session, now, until):
                continue
            if added := self._given(day, event, now):
                can_wait = facts is not None and is_idle and self._is_idle(added, until)
                yield added._replace(can_wait=True) if can_wait else added

    def _is_idle(self, day: Day, until: datetime) -> bool:
        step = engine.next_step(self.auction, day.session)
        return step is None or until <= step.at

    def _given(self, day: Day, event: Event, now: datetime) -> Day | None:
        """None if the event is ignored."""
        events = (*day.events, TimedInput(now, event))
        try:
            change = engine.try_event(self.auction, day.session, event, now)
        except Exception as error:  # noqa: BLE001 - whatever it is, this day is its evidence
            self._fail([_crash(error)], day._replace(events=events))
            return None
        if not change:
            return None
        if change.session.postponed != day.session.postponed:
            breaches = self.checks.of_postponement(day.session, change.session)
            self._fail(breaches, day._replace(events=events))
        for offer in {*change.session.offers} - {*day.session.offers}:
            sent = engine.try_event(self.auction, change.session, engine.sending_of(offer), now)
            self._fail(
                self.checks.of_offer(sent.effects if sent else []), day._replace(events=events)
            )
        missing = frozenset() if change.session.outcome else day.missing
        return self._checked(
            Day(day.session, day.memory, day.departures, events, day.mark, missing), change
        )

    def _send_on(self, day: Day, now: datetime, waiting: dict[datetime, list[Day]]) -> None:
        """To its next slot, or to the end."""
        slot = (
            END_OF_TIME if day.session.outcome else moves.next_slot(self.auction, day.session, now)
        )
        if day.quiet_until < slot:
            try:
                change = engine.advance_unwatched(self.auction, day.session, slot)
            except Exception as error:  # noqa: BLE001 - as above
                self._fail([_crash(error)], day)
                return
            quiet_until = engine.quiet_until(self.auction, change.session)
            day = self._checked(day._replace(quiet_until=quiet_until), change)
        if slot < END_OF_TIME:
            waiting[slot].append(day)
        else:
            self._fail(self.checks.of_the_end(day.session), day)

    def _checked(self, day: Day, change: Change) -> Day:
        memory = day.memory
        if change.effects or memory.unannounced:
            memory, breaches = self.checks.of_change(memory, day.session, *change)
            self._fail(breaches, day)
        return Day(change.session, memory, *day[2:])

    def _check_the_normal_day(self) -> None:
        events = tuple(TimedInput(*each) for each in self._normal)
        session, happened = self._fresh, []
        try:
            for at, event, _ in events:
                session, more = engine.apply(self.auction, session, event, at)
                happened += more
            session, more = engine.advance(self.auction, session, END_OF_TIME)
        except Exception as error:  # noqa: BLE001 - as above
            breaches = [_crash(error)]
        else:
            breaches = [*self.checks.of_normal_day(session, happened + more)]
        self._fail(breaches, Day(session, events=events))

    def _fail(self, breaches: Iterable[Breach], day: Day) -> None:
        for breach in breaches:
            other = self.failures.get(key := (breach.check, breach.subject))
            if not other or day.departures < other.day.departures:
                self.failures[key] = Failure(breach, day)
        if len(self.example_days) < len(self.checks.examples):
            self.example_days = dict.fromkeys(self.checks.examples, day) | self.example_days


def _key(relevance: Relevance, day: Day, now: datetime) -> Hashable:
    key = relevance.key(day.session, day.memory.sent, now)
    return relevance, key, day.memory.unannounced, day.missing


def _crash(error: Exception) -> Breach:
    return Breach(RUNS, type(error).__name__, f"The engine raises {error!r}.")
