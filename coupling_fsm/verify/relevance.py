"""Finds what can still matter to a session, so that the search can merge equal states."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache

from coupling_fsm.engine.session import Session
from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.events import EventRule
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.times import RESULTS_DUE, RelativeTime
from coupling_fsm.rulebook.model.timetable import ANY_DAY, Postponed, timetable_of
from coupling_fsm.rulebook.model.vocabulary import (
    CHANGES,
    FACT,
    IF,
    Carries,
    Clause,
    Values,
    actions_in,
    clauses_in,
    facts_changed_by,
    facts_in,
    words_in,
)

Sent = frozenset[tuple[str, str | None]]

_NO_CONSEQUENCE = frozenset({"alert", "close_shadow_auction"})
"""The actions whose effects no rule can read."""


@dataclass(frozen=True)
class _Ahead:
    """What the steps and events that are still to come can read, or do a second time."""

    facts: frozenset[str]
    ran: frozenset[str]
    times: frozenset[tuple[str, datetime]]
    results_due_matters_from: datetime
    messages: frozenset[str]
    reads_atc: bool


class Relevance:
    """Reduces a session to a key. Two sessions with one key have the same days ahead."""

    def __init__(self, auction: Auction) -> None:
        self._auction = auction
        self._steps_between = cache(self._find_steps_between)
        self._ahead = cache(self._find_ahead)
        self._read_by = cache(self._find_read_by)

    def key(self, session: Session, sent: Sent, now: datetime) -> Hashable:
        track = None if session.outcome else session.track
        ahead = self._ahead(track, session.ran, session.postponed, now)
        due = session.results_due
        return (
            session.track,
            session.outcome,
            session.books,
            session.decoupled,
            session.excused,
            ahead.times,
            due if due and ahead.results_due_matters_from <= due else None,
            ahead.reads_atc and session.atc,
            tuple([window for window in session.windows if window.stage != "closed"]),
            ahead.ran,
            frozenset([each for each in sent if each[0] in ahead.messages]),
            session.extensions,
            session.may_repeat & ahead.ran,
            frozenset([pair for pair in session.facts if pair[0] in ahead.facts]),
        )

    def reads(self, facts: set[str], session: Session, now: datetime, until: datetime) -> bool:
        """Whether anything might look at one of these facts before `until`."""
        track = None if session.outcome else session.track
        return not facts.isdisjoint(self._read_by(track, session.ran, now, until))

    def _find_ahead(
        self, track: str | None, ran: frozenset[str], postponed: Postponed, now: datetime
    ) -> _Ahead:
        auction, in_time = self._auction, self._steps_between(track, now, END_OF_TIME)
        steps = [step for step in in_time if step.repeats_after or step.name not in ran]
        clauses = [*self._clauses(steps)]
        words = {clause.word for clause in clauses}

        def named_by(word: str) -> set[str]:
            return {clause.arguments[0] for clause in clauses if clause.word == word}

        rules: list[Step | EventRule] = [*steps, *auction.events]
        messages = {case.then for rule in rules for case in rule.send} | named_by("sent")
        messages |= {auction.second_auction.send} if auction.second_auction else set()
        messages |= auction.warnings if "warned" in words else set()
        times = timetable_of(auction, ANY_DAY, postponed)
        bounds = [
            bound for step in steps for bound in step.bounds if isinstance(bound, RelativeTime)
        ]
        lags = [bound.offset for bound in bounds if bound.name == RESULTS_DUE]
        longest_lag = max([timedelta(), *(bound.offset for bound in bounds)])
        return _Ahead(
            facts=frozenset(auction.terms.facts if "is_news" in words else facts_in(clauses)),
            ran=ran & ({step.name for step in in_time} | named_by("ran")),
            times=frozenset(
                (n, times[n])
                for n in auction.terms.times
                if track and now <= times[n] + longest_lag
            ),
            results_due_matters_from=now - max(lags) if lags else END_OF_TIME,
            messages=frozenset(messages),
            reads_atc=not words.isdisjoint({"atc_missing", "has_atc"}),
        )

    def _find_read_by(
        self, track: str | None, ran: frozenset[str], now: datetime, until: datetime
    ) -> set[str]:
        in_time = self._steps_between(track, now, until)
        steps = [step for step in in_time if step.repeats_after or step.name not in ran]
        if any(step.leave for step in steps):  # The next track may no longer take the event.
            steps += [s for s in self._steps_between(track, now, END_OF_TIME) if s.on != (track,)]
        return facts_in(self._clauses(steps))

    def _find_steps_between(self, track: str | None, now: datetime, until: datetime) -> list[Step]:
        """Those that might run, on this track or a later one, whatever is postponed."""
        auction, tracks = self._auction, {track}
        for _ in auction.tracks:
            tracks |= {name for name, each in auction.tracks.items() if tracks & {*each.follows}}
        times = timetable_of(auction, ANY_DAY)
        latest = {
            rule.time: times[rule.time] + rule.by_at_most
            for rule in auction.terms.postponable.values()
        }
        postponed = timetable_of(auction, ANY_DAY, tuple(latest.items()))
        return [
            step
            for step in auction.steps
            if tracks & {*step.on}
            and times.of_step(step, results_due=DAWN_OF_TIME).starts < until
            and now < postponed.of_step(step, results_due=None).ends
        ]

    def _clauses(self, steps: list[Step]) -> Iterator[Clause]:
        """All that these steps, or any event, can read."""
        events = self._auction.events
        rules: list[Step | EventRule] = [*steps, *events]
        conditions = [clause for rule in rules for case in rule.send for clause in case.conditions]
        conditions += [c for rule in events for each in rule.ignored for c in each.conditions]
        conditions += [c for step in steps for case in step.leave for c in case.conditions]
        conditions += [clause for step in steps for clause in step.conditions]
        conditions += [clause for rule in rules for clause in _read_by_actions(rule.do)]
        conditions += [clause for rule in rules for clause in _read_by_carries(rule.carries)]
        if any(step.leave for step in steps) or "possible" in words_in(conditions):
            conditions += [c for track in self._auction.tracks.values() for c in track.possible_if]
        yield from clauses_in(conditions)


def facts_set_by(rule: EventRule) -> set[str] | None:
    """None if the event may do more, or may be ignored later and not now."""
    does_more = rule.words - {*CHANGES, *_NO_CONSEQUENCE} or any(_read_by_actions(rule.do))
    may_be_ignored = rule.ignored or any(field.in_the_future for field in rule.fields.values())
    return None if may_be_ignored or rule.send or does_more else facts_changed_by(rule.do)


def _read_by_actions(actions: Iterable[Clause]) -> Iterator[Clause]:
    for action in actions:
        if action.word == "decouple":
            yield from _read_by_group(action.arguments[0])
        elif action.word == IF:
            case = action.arguments[0]
            if any(each.word not in _NO_CONSEQUENCE for each in actions_in(case.then)):
                yield from case.conditions
            yield from _read_by_actions(case.then)


def _read_by_carries(carries: Carries) -> Iterator[Clause]:
    """A fact that is only carried changes a message's words, and never the course of the day."""
    yield from _read_by_group(carries.borders)
    for conditions in carries.possibilities.values():
        yield from conditions


def _read_by_group(group: str | tuple[str, ...]) -> Iterator[Clause]:
    if group == "lacking_atc":
        yield Clause("atc_missing")
    elif isinstance(group, str) and group != "just_decoupled":
        yield Clause(FACT, (Values(group),))
