"""Works out what of a session the rest of the day can read, so that like sessions are merged."""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache

from coupling_fsm.engine.session import Session
from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME
from coupling_fsm.rulebook.model import Auction, vocabulary
from coupling_fsm.rulebook.model.events import EventRule
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.times import RESULTS_DUE, RelativeTime
from coupling_fsm.rulebook.model.timetable import ANY_DAY, Postponed, timetable_of
from coupling_fsm.rulebook.model.vocabulary import FACT, Clause, Values
from coupling_fsm.verify.checks import Sent, repeating_answers

_NO_CONSEQUENCE = frozenset({"alert", "close_shadow_auction"})
"""The actions whose effects no rule can read."""


@dataclass(frozen=True)
class _Ahead:
    """What the steps and events that are still to come can read, or do a second time."""

    facts: frozenset[str]
    ran: frozenset[str]
    times: frozenset[tuple[str, datetime]]
    gate: datetime
    """Any message says whether it was postponed."""
    results_due_matters_from: datetime
    once_only: frozenset[str]
    """The messages that could go out, and that may not go out twice."""
    asked_about: tuple[frozenset[str], ...]
    """For each question of whether any of some messages has gone out, those messages."""
    reads_atc: bool


class Relevance:
    """Reduces a session to a key. Two sessions with one key have the same days ahead.

    That holds for as long as only the given events come. The fewer they are, the more is merged.
    """

    def __init__(self, auction: Auction, events: Sequence[EventRule]) -> None:
        self._auction = auction
        self._events = events
        self._read_as_news = _facts_read_as_news(events)
        self._reads_carried_out = any(auction.repeated_after[rule.event] for rule in events)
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
            ahead.gate,
            due if due and ahead.results_due_matters_from <= due else None,
            ahead.reads_atc and session.atc,
            tuple([window for window in session.windows if window.stage != "closed"]),
            ahead.ran,
            frozenset([each for each in sent if each[0] in ahead.once_only]),
            tuple([session.sent.isdisjoint(each) for each in ahead.asked_about]),
            session.extensions,
            self._reads_carried_out and session.carried_out,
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
        times = timetable_of(auction, ANY_DAY, postponed)
        # Any message repeats a warning whose deadline is still ahead.
        warned = [
            s for s in auction.steps if s.name in ran and s.warns_of and now < times[s.warns_of]
        ]
        conditions = self._conditions(steps + warned)
        clauses = [*vocabulary.clauses_in(conditions)]
        bounds = [
            bound for step in steps for bound in step.bounds if isinstance(bound, RelativeTime)
        ]
        lags = [bound.offset for bound in bounds if bound.name == RESULTS_DUE]
        longest_lag = max([timedelta(), *(bound.offset for bound in bounds)])
        asked_if_run = {clause.arguments[0] for clause in clauses if clause.word == "ran"}
        return _Ahead(
            facts=frozenset(vocabulary.facts_in(conditions) | self._read_as_news),
            ran=ran & ({step.name for step in in_time + warned} | asked_if_run),
            times=frozenset(
                (n, times[n])
                for n in auction.terms.times
                if track and now <= times[n] + longest_lag
            ),
            gate=times.call_closes,
            results_due_matters_from=now - max(lags) if lags else END_OF_TIME,
            once_only=self._once_only(steps),
            asked_about=(*dict.fromkeys(_messages_asked_about(auction, conditions)),),
            reads_atc=any(clause.word in ("atc_missing", "has_atc") for clause in clauses),
        )

    def _once_only(self, steps: list[Step]) -> frozenset[str]:
        second_auction = self._auction.second_auction
        answers = {case.then for rule in self._events for case in rule.send}
        return frozenset(
            {case.then for step in steps if not step.repeats_after for case in step.send}
            | (answers - repeating_answers(self._auction))
            | ({second_auction.send} if second_auction else set())
        )

    def _find_read_by(
        self, track: str | None, ran: frozenset[str], now: datetime, until: datetime
    ) -> set[str]:
        in_time = self._steps_between(track, now, until)
        steps = [step for step in in_time if step.repeats_after or step.name not in ran]
        if any(step.leave for step in steps):  # The next track may no longer take the event.
            steps += [s for s in self._steps_between(track, now, END_OF_TIME) if s.on != (track,)]
        return vocabulary.facts_in(self._conditions(steps))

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

    def _conditions(self, steps: list[Step]) -> list[Clause]:
        """All that these steps, or any of the events, can read."""
        conditions = [clause for step in steps for clause in _read_by_step(step)]
        conditions += [clause for rule in self._events for clause in _read_by_event(rule)]
        if any(step.leave for step in steps) or "possible" in vocabulary.words_in(conditions):
            conditions += [c for track in self._auction.tracks.values() for c in track.possible_if]
        return conditions


def facts_set_by(rule: EventRule) -> set[str] | None:
    """None if the event may do more, or may be ignored later and not now."""
    does_more = rule.words - {*vocabulary.CHANGES, *_NO_CONSEQUENCE} or any(
        _read_by_actions(rule.do)
    )
    may_be_ignored = rule.ignored or any(field.in_the_future for field in rule.fields.values())
    return (
        None if may_be_ignored or rule.send or does_more else vocabulary.facts_changed_by(rule.do)
    )


def _facts_read_as_news(events: Iterable[EventRule]) -> set[str]:
    """`is_news` reads all that its own rule changes."""
    asking = (rule for rule in events if "is_news" in vocabulary.words_in(_read_by_event(rule)))
    return {fact for rule in asking for fact in vocabulary.facts_changed_by(rule.do)}


def _messages_asked_about(
    auction: Auction, conditions: Iterable[Clause]
) -> Iterator[frozenset[str]]:
    """What has gone out stays out, so `any` of several messages is one question."""
    for clause in conditions:
        if clause.word == "warned":
            yield auction.warnings
        elif clause.word == "sent":
            yield frozenset(clause.arguments)
        elif clause.word == "any":
            parts = clause.arguments[0]
            yield frozenset(each.arguments[0] for each in parts if each.word == "sent")
            yield from _messages_asked_about(auction, (e for e in parts if e.word != "sent"))
        elif clause.word in ("all", "not"):
            yield from _messages_asked_about(auction, clause.arguments[0])


def _read_by_step(step: Step) -> Iterator[Clause]:
    yield from step.conditions
    yield from (clause for case in (*step.leave, *step.send) for clause in case.conditions)
    yield from _read_by_actions(step.do)
    yield from _read_by_carries(step.carries)


def _read_by_event(rule: EventRule) -> Iterator[Clause]:
    yield from (clause for each in rule.ignored for clause in each.conditions)
    yield from (clause for case in rule.send for clause in case.conditions)
    yield from _read_by_actions(rule.do)
    yield from _read_by_carries(rule.carries)


def _read_by_actions(actions: Iterable[Clause]) -> Iterator[Clause]:
    for action in actions:
        if action.word == "decouple":
            yield from _read_by_group(action.arguments[0])
        elif action.word == vocabulary.IF:
            case = action.arguments[0]
            if any(each.word not in _NO_CONSEQUENCE for each in vocabulary.actions_in(case.then)):
                yield from case.conditions
            yield from _read_by_actions(case.then)


def _read_by_carries(carries: vocabulary.Carries) -> Iterator[Clause]:
    """A fact that is only carried changes a message's words, which may then fail to render."""
    yield from _read_by_group(carries.borders)
    for conditions in carries.possibilities.values():
        yield from conditions
    for source in carries.sources.values():
        if source.word == FACT:
            yield Clause(FACT, (Values(source.name),))


def _read_by_group(group: str | tuple[str, ...]) -> Iterator[Clause]:
    if group == "lacking_atc":
        yield Clause("atc_missing")
    elif isinstance(group, str) and group != "just_decoupled":
        yield Clause(FACT, (Values(group),))
