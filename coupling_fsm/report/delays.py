"""When each thing that a session awaits came, against its normal time."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from coupling_fsm.engine.effects import Received
from coupling_fsm.market_time import iso
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.wording.titles import Titles


class _Awaited(NamedTuple):
    """An event, with its first report, or else with what it would have given."""

    type: str
    about: dict[str, Any]
    report: Received | None
    things: Sequence[str] = ()


def delays(
    stored: SessionRecord, events: Sequence[Received], titles: Titles
) -> list[dict[str, Any]]:
    """A row for each event. One that gave several borders' capacity is still one."""
    auction, session, rows = stored.auction, stored.session, {}
    for name, procedure in auction.procedures.items():
        normal, is_capacity = stored.times.at(procedure.normal_time), _is_capacity(auction, name)
        for each in (_capacity if is_capacity else _others)(auction, name, events):
            came, event = (
                each.report and each.report.at,
                " ".join([each.type, *each.about.values()]),
            )
            is_unfed = not came and session.unfed.issuperset(each.things)
            is_assumed = session.assumed.issuperset(each.things)
            rows[name, event] = {
                "event": event,
                "title": titles.of_event(auction, each.type, each.about),
                "normal_time": iso(normal, auction.zone),
                "came_at": came and iso(came, auction.zone),
                "late_seconds": came and seconds_late(came, normal),
                "by_exception": ("assumed" if is_assumed else "not watched") if is_unfed else None,
            }
    return [*rows.values()]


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
