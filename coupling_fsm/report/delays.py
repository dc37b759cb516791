"""When each thing that a session awaits came, against its normal time and its deadline."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from coupling_fsm.engine.effects import Finished, Received
from coupling_fsm.market_time import iso
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.times import RelativeTime, TimeRule
from coupling_fsm.service.queries.messages import voidable_in
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.wording.titles import Titles


class _Awaited(NamedTuple):
    """An event, with its first report, or else with what it would have given."""

    type: str
    about: dict[str, Any]
    report: Received | None
    things: Sequence[str] = ()


class Arrival(NamedTuple):
    """One awaited event of one session. With no report, it has not come."""

    type: str
    about: dict[str, Any]
    normal_time: datetime
    deadline: datetime
    report: Received | None
    by_exception: str | None
    is_missed: bool
    """Whether it was awaited past its normal time, and has not come."""

    @property
    def event(self) -> str:
        return " ".join([self.type, *self.about.values()])

    @property
    def late_seconds(self) -> int | None:
        return seconds_late(self.report.at, self.normal_time) if self.report else None

    @property
    def margin_seconds(self) -> int | None:
        """How long before its deadline it came."""
        return round((self.deadline - self.report.at).total_seconds()) if self.report else None


def arrivals(stored: SessionRecord, records: Sequence[Record]) -> list[Arrival]:
    """One for each event. One that gave several borders' capacity is still one."""
    auction, session, times, found = stored.auction, stored.session, stored.times, {}
    voided = voidable_in(records).voided
    kept = [each.effect for each in records if each.id not in voided]
    events = [each for each in kept if isinstance(each, Received) and not each.ignored_because]
    ends = [each.at for each in kept if isinstance(each, Finished) and session.outcome]
    watched_until = ends[-1] if ends else session.clock
    for name, normal in times.normal_times.items():
        deadline = times.at(_deadline_of(auction, name))
        was_late = (
            normal <= watched_until and (name, auction.timelines[0].name) not in session.timelines
        )
        for each in (_capacity if _is_capacity(auction, name) else _others)(auction, name, events):
            how = None
            if not each.report and session.unfed.issuperset(each.things):
                how = "assumed" if session.assumed.issuperset(each.things) else "not watched"
            is_missed = was_late and not (each.report or how)
            arrival = Arrival(each.type, each.about, normal, deadline, each.report, how, is_missed)
            found[name, arrival.event] = arrival
    return [*found.values()]


def delays(
    stored: SessionRecord, records: Sequence[Record], titles: Titles
) -> list[dict[str, Any]]:
    return [
        as_json(each, stored.auction.zone)
        | {"title": titles.of_event(stored.auction, each.type, each.about)}
        for each in arrivals(stored, records)
    ]


def as_json(arrival: Arrival, zone: str) -> dict[str, Any]:
    report = arrival.report
    return {
        "event": arrival.event,
        "normal_time": iso(arrival.normal_time, zone),
        "deadline": iso(arrival.deadline, zone),
        "came_at": report and iso(report.at, zone),
        "from": report and report.actor,
        "late_seconds": arrival.late_seconds,
        "margin_seconds": arrival.margin_seconds,
        "by_exception": arrival.by_exception,
        "is_missed": arrival.is_missed,
    }


@lru_cache(maxsize=256)
def _deadline_of(auction: Auction, procedure: str) -> TimeRule:
    """The time of its first final step. With none, the last at which it is of any use."""
    steps = (each for each in auction.steps_on[auction.first_track] if each.procedure == procedure)
    final = next((each.at for each in steps if each.at and not each.is_warning), None)
    last = RelativeTime(auction.tracks[auction.first_track].last_deadline)
    return final or auction.procedures[procedure].overdue_at or last


def seconds_late(instant: datetime, due: datetime) -> int:
    return max(0, int((instant - due).total_seconds()))


def _is_capacity(auction: Auction, procedure: str) -> bool:
    return auction.owed[procedure] is auction.terms.borders


def _others(auction: Auction, procedure: str, events: Sequence[Received]) -> Iterator[_Awaited]:
    kind = auction.procedures[procedure].awaits
    for about in auction.awaited(kind):
        reports = (e for e in events if e.type == kind and auction.about(kind, e.fields) == about)
        things = [each for each in about.values() if each in auction.owed[procedure]]
        yield _Awaited(kind, about, next(reports, None), things or auction.owed[procedure])


def _capacity(auction: Auction, procedure: str, events: Sequence[Received]) -> Iterator[_Awaited]:
    kind = auction.procedures[procedure].awaits
    first: dict[str, Received] = {}
    for event in reversed(events):
        first |= dict.fromkeys(_borders_given(auction, event), event)
    for border in (each for each in auction.terms.borders if each in first):
        report = first[border]
        yield _Awaited(report.type, auction.about(report.type, report.fields), report)
    lacking = [each for each in auction.terms.borders if each not in first]
    if not (key := auction.subject_of(kind)):
        yield from [_Awaited(kind, {}, None, lacking)] if lacking else ()
        return
    for name in auction.by_region(lacking):
        about = {"region" if name in auction.terms.regions else key: name}
        yield _Awaited(kind, about, None, auction.borders_of(name))


def _borders_given(auction: Auction, event: Received) -> Sequence[str]:
    if any("record_atc" in rule.words for rule in auction.rules_for(event.type)):
        named = auction.about(event.type, event.fields).values()
        return [border for each in named for border in auction.borders_of(each)]
    return event.gave
