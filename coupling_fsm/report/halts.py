"""A continuous market's halts: their history, and the account of one day's."""

from datetime import date

from coupling_fsm.engine.effects import Received
from coupling_fsm.market_time import day_in_words, iso, local
from coupling_fsm.members.directory import Directory
from coupling_fsm.report.account import Account, StreamView, account_of, common_parts, view_of
from coupling_fsm.service.queries.halts import (
    Stoppage,
    accounts_of,
    incident_day,
    records_of,
    stoppages_in,
)
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.mail import sent_mail
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import MarketStream
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.titles import Titles


def halts_of(snapshot: Snapshot, market: str, titles: Titles) -> list[Account]:
    """The newest first."""
    found = stoppages_in(records_of(snapshot, market))
    return [_as_json(each, titles) for each in reversed(found)]


def _halts_account(
    snapshot: Snapshot, market: str, day: date | None, directory: Directory, titles: Titles
) -> Account:
    """Of the halts that began on this day, or on the day of the latest."""
    zone, stream = snapshot.rulebooks.zone, MarketStream(market)
    stoppages = stoppages_in(records := records_of(snapshot, market))
    day = day or local(stoppages[-1].since if stoppages else snapshot.now, zone).date()
    day = incident_day(stoppages, day, zone)
    its_own = [each for each in stoppages if local(each.since, zone).date() == day]

    numbers = {record.id for each in its_own for record in each.records if not _explains(record)}
    numbers |= {record.id for record in accounts_of(records, day, zone)}
    kept = [each for each in records if each.id in numbers]
    mail = [row for row in sent_mail.of_stream(snapshot.db, stream) if row.history_id in numbers]
    view = StreamView(stream, Naming(zone, day=day), kept, mail, snapshot.state.is_drill)
    return {
        "market": market,
        "day": str(day),
        "title": f"{titles.of_market(market)} on {day_in_words(day)}",
        "halts": [_as_json(each, titles) for each in its_own],
        **common_parts(snapshot, view, directory, titles),
    }


def _explains(record: Record) -> bool:
    return isinstance(record.effect, Received) and record.effect.type == "desk.explained"


def _as_json(stoppage: Stoppage, titles: Titles) -> Account:
    zone, until, stages = titles.rulebooks.zone, stoppage.until, stoppage.stages
    return {
        "since": iso(stoppage.since, zone),
        "until": until and iso(until, zone),
        "seconds": until and int((until - stoppage.since).total_seconds()),
        "by": titles.of_actor(stoppage.by),
        "resumed_by": stoppage.resumed_by and titles.of_actor(stoppage.resumed_by),
        "reason": "; ".join(dict.fromkeys(each.reason for each in stages if each.reason)),
        "orders_were_deactivated": any(each.orders_are_deactivated for each in stages),
        "entry_was_blocked": any(each.block_entry for each in stages),
    }


def report_on(
    snapshot: Snapshot,
    name: str,
    day: date | None,
    directory: Directory,
    titles: Titles,
    *,
    is_a_market: bool,
) -> Account:
    """The incident report on a market's halts, or else on an auction's session."""
    if is_a_market:
        return _halts_account(snapshot, name, day, directory, titles)
    return account_of(snapshot, view_of(snapshot, snapshot.session(name, day)), directory, titles)
