"""Lists what partners can do and when that is worth trying, and tells which sessions are alike."""

from bisect import bisect_right
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, lru_cache

from coupling_fsm.engine.session import Session
from coupling_fsm.inputs import Event
from coupling_fsm.inputs.event_names import example_values, plain_events
from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME
from coupling_fsm.rulebook.model import Auction, vocabulary
from coupling_fsm.rulebook.model.declarations import FLAG, TEXT
from coupling_fsm.rulebook.model.events import EventRule
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.times import RESULTS_DUE, RelativeTime, T, TimeRule
from coupling_fsm.rulebook.model.timetable import ANY_DAY, Postponed, timetable_of

POSTPONED_WITHIN = timedelta(minutes=30)
"""How long before a deadline its postponement is tried."""

_SECOND = timedelta(seconds=1)
Sent = frozenset[tuple[str, str | None]]

_NO_CONSEQUENCE = frozenset({"alert", "close_shadow_auction"})
"""The actions whose effects no rule can read."""


def normal_day(auction: Auction) -> list[tuple[datetime, Event]]:
    """Each awaited event at its normal time, from each who must send it."""
    times = timetable_of(auction, ANY_DAY)
    events = [
        (times.normal_times[name], _awaited(auction, procedure.awaits, fields))
        for name, procedure in auction.procedures.items()
        for fields in auction.awaited(procedure.awaits)
    ]
    return sorted(events, key=lambda each: each[0])


def possible_events(auction: Auction) -> list[tuple[EventRule, Event]]:
    return [(rule, event) for rule in auction.events for event in _variants(auction, rule)]


def is_worth_trying(
    auction: Auction, session: Session, rule: EventRule, event: Event, now: datetime
) -> bool:
    if (session.outcome and not rule.even_after_the_outcome) or (
        rule.on and session.track not in rule.on
    ):
        return False
    if "postpone" in rule.words:
        times = timetable_of(auction, ANY_DAY, session.postponed)
        return times[auction.terms.postponable[event["deadline"]].time] - now <= POSTPONED_WITHIN
    return not is_futile(auction, session, rule, event)


def is_futile(auction: Auction, session: Session, rule: EventRule, event: Event) -> bool:
    """The commonest events that the engine would ignore or that repeat, to save asking it."""
    first = rule.do[0].word if rule.do else ""
    if first == "accept_results":
        return bool(event["source"] != session.track)
    if rule.send or len(rule.do) > 1:
        return False
    if first == "record_atc":
        borders = auction.borders_of(event["border"] or event["region"])
        return (session.atc | session.decoupled).issuperset(borders)
    return first == "record_book" and event["party"] in session.books


def next_slot(auction: Auction, session: Session, after: datetime) -> datetime:
    """A second before, on, or a second after the next deadline that the session has."""
    slots = _fixed_slots(auction, session.track, session.postponed)
    moving = [edge for window in session.windows for edge in (window.opens, window.closes)]
    moving += [session.results_due] if session.results_due else []
    found = slots[bisect_right(slots, after)]
    near = (slot for edge in moving if edge >= after - _SECOND for slot in _around(edge))
    return min([found, *(slot for slot in near if slot > after)])


@lru_cache(maxsize=256)
def _fixed_slots(auction: Auction, track: str, postponed: Postponed) -> list[datetime]:
    times = timetable_of(auction, ANY_DAY, postponed)
    steps = auction.steps_on[track]
    rules = [bound for step in steps for bound in step.bounds]
    conditions = [
        clause for rule in auction.events for each in rule.ignored for clause in each.conditions
    ]
    conditions += [clause for step in steps for case in step.leave for clause in case.conditions]
    acting: list[Step | EventRule] = [*steps, *auction.events]
    conditions += [
        clause
        for rule in acting
        for case in (
            *rule.send,
            *(action.arguments[0] for action in rule.do if action.word == vocabulary.IF),
        )
        for clause in case.conditions
    ]
    conditions += [
        c for each in auction.tracks.values() if track in each.follows for c in each.possible_if
    ]
    instants = {times.at(rule) for rule in rules if _is_fixed(rule)}
    for clause in vocabulary.clauses_in(conditions):
        if clause.word in ("before", "after", "t_before") and _is_fixed(clause.arguments[0]):
            instants.add(times.at(clause.arguments[0]))
        elif clause.word == "later":
            fixed, moving = sorted(clause.arguments[0], key=_is_fixed, reverse=True)
            if _is_fixed(fixed) and not _is_fixed(moving):
                instants.add(times.at(fixed) - moving.offset)
    instants |= {*times.normal_times.values(), times.last_deadline}
    return sorted({END_OF_TIME, *(slot for instant in instants for slot in _around(instant))})


def _around(instant: datetime) -> tuple[datetime, ...]:
    return instant - _SECOND, instant, instant + _SECOND


def _is_fixed(rule: TimeRule) -> bool:
    return not (isinstance(rule, RelativeTime) and rule.name in (T, RESULTS_DUE))


def _variants(auction: Auction, rule: EventRule) -> Iterator[Event]:
    """Each plain event, and then with one optional field at a time and all of its free text."""
    optional = {n: f for n, f in rule.fields.items() if f.optional and not f.desk_only}
    values = {n: example_values(auction, ANY_DAY, rule, field) for n, field in optional.items()}
    texts = {name: values[name][0] for name, field in optional.items() if field.kind == TEXT}
    extras = [
        {name: value}
        for name, field in optional.items()
        if field.is_listed or field.kind == FLAG
        for value in values[name]
    ]
    if auction.second_auction and "start_second_auction_on_threshold" in rule.words:
        periods = timetable_of(auction, ANY_DAY).delivery_periods
        extras.append({"prices": (auction.second_auction.thresholds.max,) * len(periods)})
    for plain in plain_events(auction, ANY_DAY, rule):
        yield plain
        for extra in extras or ([{}] if texts else []):
            yield plain.model_copy(update=texts | extra)


def _awaited(auction: Auction, kind: str, fields: dict[str, str]) -> Event:
    events = (
        each for rule in auction.rules_for(kind) for each in plain_events(auction, ANY_DAY, rule)
    )
    return next(each for each in events if fields.items() <= each.given_fields().items())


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
            session.carried_out,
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
            facts=frozenset(
                auction.terms.facts if "is_news" in words else vocabulary.facts_in(clauses)
            ),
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
        return vocabulary.facts_in(self._clauses(steps))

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

    def _clauses(self, steps: list[Step]) -> Iterator[vocabulary.Clause]:
        """All that these steps, or any event, can read."""
        events = self._auction.events
        rules: list[Step | EventRule] = [*steps, *events]
        conditions = [clause for rule in rules for case in rule.send for clause in case.conditions]
        conditions += [c for rule in events for each in rule.ignored for c in each.conditions]
        conditions += [c for step in steps for case in step.leave for c in case.conditions]
        conditions += [clause for step in steps for clause in step.conditions]
        conditions += [clause for rule in rules for clause in _read_by_actions(rule.do)]
        conditions += [clause for rule in rules for clause in _read_by_carries(rule.carries)]
        if any(step.leave for step in steps) or "possible" in vocabulary.words_in(conditions):
            conditions += [c for track in self._auction.tracks.values() for c in track.possible_if]
        yield from vocabulary.clauses_in(conditions)


def facts_set_by(rule: EventRule) -> set[str] | None:
    """None if the event may do more, or may be ignored later and not now."""
    does_more = rule.words - {*vocabulary.CHANGES, *_NO_CONSEQUENCE} or any(
        _read_by_actions(rule.do)
    )
    may_be_ignored = rule.ignored or any(field.in_the_future for field in rule.fields.values())
    return (
        None if may_be_ignored or rule.send or does_more else vocabulary.facts_changed_by(rule.do)
    )


def _read_by_actions(actions: Iterable[vocabulary.Clause]) -> Iterator[vocabulary.Clause]:
    for action in actions:
        if action.word == "decouple":
            yield from _read_by_group(action.arguments[0])
        elif action.word == vocabulary.IF:
            case = action.arguments[0]
            if any(each.word not in _NO_CONSEQUENCE for each in vocabulary.actions_in(case.then)):
                yield from case.conditions
            yield from _read_by_actions(case.then)


def _read_by_carries(carries: vocabulary.Carries) -> Iterator[vocabulary.Clause]:
    """A fact that is only carried changes a message's words, and never the course of the day."""
    yield from _read_by_group(carries.borders)
    for conditions in carries.possibilities.values():
        yield from conditions


def _read_by_group(group: str | tuple[str, ...]) -> Iterator[vocabulary.Clause]:
    if group == "lacking_atc":
        yield vocabulary.Clause("atc_missing")
    elif isinstance(group, str) and group != "just_decoupled":
        yield vocabulary.Clause(vocabulary.FACT, (vocabulary.Values(group),))
