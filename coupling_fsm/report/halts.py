"""A continuous market's halts: their history, and the account of one day's."""

from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from coupling_fsm.engine.effects import Halt, HaltChanged, Received
from coupling_fsm.errors import unknown
from coupling_fsm.market_time import END_OF_TIME, day_in_words, iso, local, start_of
from coupling_fsm.members.directory import Directory
from coupling_fsm.report.account import Account, StreamView, account_of, common_parts, view_of
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.mail import sent_mail
from coupling_fsm.store.sessions import history
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import MarketStream
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.titles import Titles


@dataclass
class _Stoppage:
    """One halt from its start to its end, with all that was recorded until the next."""

    since: datetime
    by: str
    stages: list[Halt] = field(default_factory=list)
    until: datetime | None = None
    resumed_by: str | None = None
    records: list[Record] = field(default_factory=list)


def halts_of(snapshot: Snapshot, market: str, titles: Titles) -> list[Account]:
    """The newest first."""
    found = _stoppages(_records(snapshot, market))
    return [_as_json(each, titles) for each in reversed(found)]


def _halts_account(
    snapshot: Snapshot, market: str, day: date | None, directory: Directory, titles: Titles
) -> Account:
    """Of the halts that were in force on this day, or on the day that the latest began."""
    zone, stream = snapshot.rulebooks.zone, MarketStream(market)
    stoppages = _stoppages(records := _records(snapshot, market))
    day = day or local(stoppages[-1].since if stoppages else snapshot.now, zone).date()
    begins, ends = start_of(day, zone), start_of(day + timedelta(days=1), zone)
    its_own = [
        each for each in stoppages if each.since < ends and begins <= (each.until or END_OF_TIME)
    ]

    numbers = {record.id for each in its_own for record in each.records}
    kept = [
        each
        for each in records
        if _day_explained(each) == str(day) or (each.id in numbers and not _day_explained(each))
    ]
    mail = [row for row in sent_mail.of_stream(snapshot.db, stream) if row.history_id in numbers]
    view = StreamView(stream, Naming(zone), kept, mail, snapshot.state.is_drill)
    return {
        "market": market,
        "day": str(day),
        "title": f"{titles.of_market(market)} on {day_in_words(day)}",
        "halts": [_as_json(each, titles) for each in its_own],
        **common_parts(snapshot, view, directory, titles),
    }


def _records(snapshot: Snapshot, market: str) -> list[Record]:
    if market not in (markets := snapshot.rulebook.haltable_markets):
        raise unknown("market", market, markets, at=("market",))
    return history.records_of(snapshot.db, MarketStream(market))


def _stoppages(records: list[Record]) -> list[_Stoppage]:
    """A market's change is recorded just after the input that caused it."""
    found: list[_Stoppage] = []
    for record, following in zip(records, [*records[1:], None], strict=False):
        effect, change = record.effect, following and following.effect
        if isinstance(effect, Received) and isinstance(change, HaltChanged):
            if not found or found[-1].until:
                found.append(_Stoppage(change.at, effect.actor))
            if change.halt:
                found[-1].stages.append(change.halt)
            else:
                found[-1].until, found[-1].resumed_by = change.at, effect.actor
        if found:
            found[-1].records.append(record)
    return found


def _day_explained(record: Record) -> str | None:
    match record.effect:
        case Received(type="desk.explained", fields={"day": str(day)}):
            return day
    return None


def _as_json(stoppage: _Stoppage, titles: Titles) -> Account:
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
