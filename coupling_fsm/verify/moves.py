"""Lists what partners can do, and when that is worth trying."""

from bisect import bisect_right
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import lru_cache

from coupling_fsm.engine.session import Session
from coupling_fsm.inputs import Event
from coupling_fsm.inputs.event_names import example_values, plain_events
from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.rulebook.model import Auction, vocabulary
from coupling_fsm.rulebook.model.declarations import FLAG, TEXT
from coupling_fsm.rulebook.model.events import EventRule
from coupling_fsm.rulebook.model.timeline import Step
from coupling_fsm.rulebook.model.times import RESULTS_DUE, RelativeTime, T, TimeRule
from coupling_fsm.rulebook.model.timetable import ANY_DAY, Postponed, timetable_of

POSTPONED_WITHIN = timedelta(minutes=30)
"""How long before a deadline its postponement is tried."""

_SECOND = timedelta(seconds=1)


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
        limit = auction.terms.postponable[event["deadline"]]
        deadline = timetable_of(auction, ANY_DAY, session.postponed)[limit.time]
        is_in_time = now <= deadline or limit.even_after_it_has_passed
        return is_in_time and deadline - now <= POSTPONED_WITHIN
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
