"""A continuous market's history as halts, and the day under which each incident is filed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

from coupling_fsm.engine.effects import Halt, HaltChanged, Received
from coupling_fsm.errors import unknown
from coupling_fsm.market_time import END_OF_TIME, local, start_of
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.sessions import history
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import MarketStream


@dataclass
class Stoppage:
    """One halt from its start to its end, with all that was recorded until the next."""

    since: datetime
    by: str
    stages: list[Halt] = field(default_factory=list)
    until: datetime | None = None
    resumed_by: str | None = None
    records: list[Record] = field(default_factory=list)


def records_of(snapshot: Snapshot, market: str) -> list[Record]:
    if market not in (markets := snapshot.rulebook.haltable_markets):
        raise unknown("market", market, markets, at=("market",))
    return history.records_of(snapshot.db, MarketStream(market))


def stoppages_in(records: Sequence[Record]) -> list[Stoppage]:
    """A market's change is recorded just after the input that caused it."""
    found: list[Stoppage] = []
    for record, following in zip(records, [*records[1:], None], strict=False):
        effect, change = record.effect, following and following.effect
        if isinstance(effect, Received) and isinstance(change, HaltChanged):
            if not found or found[-1].until:
                found.append(Stoppage(change.at, effect.actor))
            if change.halt:
                found[-1].stages.append(change.halt)
            else:
                found[-1].until, found[-1].resumed_by = change.at, effect.actor
        if found:
            found[-1].records.append(record)
    return found


def incident_day(stoppages: Sequence[Stoppage], day: date, zone: str) -> date:
    """The day on which a halt began, even if this is a later one that it has only run into."""
    began = {local(each.since, zone).date() for each in stoppages}
    midnight = start_of(day, zone)
    overnight = (each for each in stoppages if each.since < midnight <= (each.until or END_OF_TIME))
    running = next(overnight, None)
    return local(running.since, zone).date() if running and day not in began else day


def accounts_of(records: Sequence[Record], day: date, zone: str) -> list[Record]:
    """The desk's accounts of the incident that is filed under this day, the latest last."""
    stoppages, found = stoppages_in(records), []
    for record in records:
        if isinstance(each := record.effect, Received) and each.type == "desk.explained":
            known = [one for one in stoppages if one.since <= each.at]
            if incident_day(known, date.fromisoformat(each.fields["day"]), zone) == day:
                found.append(record)
    return found
