"""Lists what the partners can do in a day, and the instants at which it is worth trying."""

from bisect import bisect_right
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import product
from typing import Any

from coupling_fsm.engine.session import Session
from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.parsing.document import Document
from coupling_fsm.rulebook.event_rules import EventRule
from coupling_fsm.rulebook.inputs import (
    EVENTS,
    AboutBook,
    AboutBorder,
    Input,
    Postponement,
    Results,
)
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.parsing import parse_input
from coupling_fsm.rulebook.times import RESULTS_DUE, RelativeTime, T, TimeRule
from coupling_fsm.rulebook.timetable import ANY_DAY, Postponed, timetable_of
from coupling_fsm.rulebook.vocabulary import clauses_in
from coupling_fsm.scenario.model import TimedInput

POSTPONED_WITHIN = timedelta(minutes=30)
"""How long before a deadline its postponement is tried."""

_SECOND = timedelta(seconds=1)


def normal_day(auction: Auction) -> list[TimedInput]:
    """Each awaited event at its normal time, from each who must send it."""
    times = timetable_of(auction, ANY_DAY)
    events = [
        TimedInput(times.normal_times[name], _event(auction, procedure.awaits, fields))
        for name, procedure in auction.procedures.items()
        for fields in auction.awaited(procedure.awaits)
    ]
    return sorted(events, key=lambda each: each.at)


def possible_events(auction: Auction) -> list[tuple[EventRule, Input]]:
    return [
        (rule, _event(auction, rule.event, fields))
        for rule in auction.events
        for fields in _variants(auction, rule)
    ]


def is_worth_trying(
    auction: Auction, session: Session, rule: EventRule, event: Input, now: datetime
) -> bool:
    if (session.outcome and not rule.even_after_the_outcome) or (
        rule.on and session.track not in rule.on
    ):
        return False
    if isinstance(event, Postponement):
        times = timetable_of(auction, ANY_DAY, session.postponed)
        return times[auction.terms.postponable[event.deadline].time] - now <= POSTPONED_WITHIN
    return not is_futile(session, rule, event)


def is_futile(session: Session, rule: EventRule, event: Input) -> bool:
    """The commonest events that the engine would ignore or that repeat, to save asking it."""
    first = rule.do[0].word if rule.do else ""
    if isinstance(event, Results):
        return first == "accept_results" and event.source != session.track
    if rule.send or len(rule.do) > 1:
        return False
    if isinstance(event, AboutBorder) and first == "record_atc":
        return event.border in session.atc or event.border in session.decoupled
    return isinstance(event, AboutBook) and first == "record_book" and event.party in session.books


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
    conditions += [
        c for each in auction.tracks.values() if track in each.follows for c in each.possible_if
    ]
    instants = {times.at(rule) for rule in rules if _is_fixed(rule)}
    for clause in clauses_in(conditions):
        if clause.word == "before" and _is_fixed(clause.arguments[0]):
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


def _variants(auction: Auction, rule: EventRule) -> list[dict[str, Any]]:
    terms, times = auction.terms, timetable_of(auction, ANY_DAY)
    borders = rule.borders or terms.borders
    choices: dict[str, list[Any]] = {
        "border": [*borders],
        "ccp": [*terms.ccps],
        "party": [*terms.parties],
        "scope": [*rule.scopes],
        "source": [*auction.tracks],
    }
    if "elsewhere" in rule.scopes:
        choices["borders"] = [[], *([border] for border in borders)]
    words = {action.word for action in rule.do}
    if auction.second_auction and "start_second_auction_on_threshold" in words:
        extreme = [auction.second_auction.thresholds.max] * len(times.delivery_periods)
        choices["prices"] = [None, extreme]
    if "postpone" in words:
        return [
            {"deadline": name, "to": (times[limit.time] + limit.by_at_most).isoformat()}
            for name, limit in terms.postponable.items()
        ]
    names = [name for name in EVENTS[rule.event].model_fields if name in choices]
    variants = [
        dict(zip(names, each, strict=True)) for each in product(*(choices[n] for n in names))
    ]
    return [each for each in variants if not each.get("borders") or each["scope"] == "elsewhere"]


def _event(auction: Auction, kind: str, fields: dict[str, Any]) -> Input:
    return parse_input(auction, ANY_DAY, kind, Document(fields))
