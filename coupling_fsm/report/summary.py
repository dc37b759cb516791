"""The figures for a span of days: how each auction ended, what came late, and what was sent."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from statistics import median_low
from typing import NamedTuple

from coupling_fsm.engine.effects import Message
from coupling_fsm.errors import Mistake
from coupling_fsm.inputs import is_an_operator
from coupling_fsm.market_time import iso, parse_day
from coupling_fsm.report import delays, files
from coupling_fsm.report.account import Account
from coupling_fsm.report.delays import Arrival
from coupling_fsm.service.queries.messages import issued_in
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.store.mail import sent_mail
from coupling_fsm.store.sessions import SessionRecord, history
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import Stream
from coupling_fsm.wording.naming import track_title
from coupling_fsm.wording.titles import Titles

_BY_DEFAULT = timedelta(days=30)
_MAIL = ("recipients", "reached", "failed")
_OF_AN_EVENT = ("came_at", "from", "late_seconds", "margin_seconds")


class Day(NamedTuple):
    """One session's figures."""

    stored: SessionRecord
    arrivals: list[Arrival]
    messages: list[Message]
    mail: Counter[str]
    """The copies of those that were meant for the market. It has the keys in `_MAIL`."""

    @property
    def ending(self) -> str:
        """Its outcome, or else why it has none."""
        session = self.stored.session
        if session.outcome or self.stored.has_assumed_results:
            return session.outcome or "assumed"
        return "expired" if session.expired else "running"


@dataclass(frozen=True)
class Series:
    """One awaited event of one auction, day after day."""

    auction: str
    title: str
    days: list[tuple[Day, Arrival]]

    @cached_property
    def by_source(self) -> dict[str, list[tuple[date, Arrival]]]:
        """Those that came, by who reported them. The desk counts as one."""
        found = defaultdict(list)
        for day, each in self.days:
            if each.report:
                source = "desk" if is_an_operator(each.report.actor) else each.report.actor
                found[source].append((day.stored.session.delivery_day, each))
        return dict(found)

    def as_json(self) -> Account:
        return {
            "auction": self.auction,
            "event": self.days[0][1].event,
            "title": self.title,
            "missed": sum(each.is_missed for _, each in self.days),
            "assumed": sum(each.by_exception == "assumed" for _, each in self.days),
            "sources": [_of_a_source(name, days) for name, days in self.by_source.items()],
        }


def _of_a_source(name: str, days: Sequence[tuple[date, Arrival]]) -> Account:
    margins = [each.margin_seconds or 0 for _, each in days]
    return {
        "from": name,
        "came": len(days),
        "late": sum(bool(each.late_seconds) for _, each in days),
        "most_late_seconds": max(each.late_seconds or 0 for _, each in days),
        "median_margin_seconds": median_low(margins),
        "least_margin_seconds": min(margins),
    }


@dataclass(frozen=True)
class Summary:
    """The sessions of some delivery days, the earliest first."""

    first: date
    last: date
    days: list[Day]
    titles: Titles
    is_drill: bool

    @cached_property
    def series(self) -> list[Series]:
        found: dict[tuple[str, str], Series] = {}
        for day in self.days:
            auction = day.stored.auction
            for each in day.arrivals:
                if (key := (auction.name, each.event)) not in found:
                    title = self.titles.of_event(auction, each.type, each.about)
                    found[key] = Series(auction.name, title, [])
                found[key].days.append((day, each))
        return sorted(found.values(), key=lambda each: each.auction)

    def totals(self) -> Account:
        by_auction: dict[str, list[Day]] = defaultdict(list)
        for day in self.days:
            by_auction[day.stored.session.auction].append(day)
        return {
            "from": str(self.first),
            "to": str(self.last),
            "drill": self.is_drill,
            "auctions": [self._of_an_auction(*each) for each in sorted(by_auction.items())],
            "events": [each.as_json() for each in self.series],
        }

    def as_json(self) -> Account:
        return self.totals() | {"sessions": [*map(self._of_a_session, self.days)]}

    def as_csv(self) -> str:
        """A row for each session, and four columns for each event that any of them awaits."""
        events = [*dict.fromkeys(each.days[0][1].event for each in self.series)]
        fixed = ["auction", "delivery_day", "outcome", "decoupled", "messages", *_MAIL, "missed"]
        rows = []
        for day in map(self._of_a_session, self.days):
            by_event = {each["event"]: each for each in day["events"]}
            day["messages"] = [each["id"] for each in day["messages"]]
            day["missed"] = [name for name, each in by_event.items() if each["is_missed"]]
            cells = [", ".join(v) if isinstance(v := day[key], list) else v for key in fixed]
            rows.append(cells + [by_event.get(e, {}).get(k) for e in events for k in _OF_AN_EVENT])
        return files.table(fixed + [f"{e} {key}" for e in events for key in _OF_AN_EVENT], rows)

    def _of_an_auction(self, name: str, days: Sequence[Day]) -> Account:
        endings, mail = Counter(each.ending for each in days), Counter[str]()
        for each in days:
            mail.update(each.mail)
        return {
            "auction": name,
            "title": self.titles.of_market(name),
            "sessions": len(days),
            "outcomes": [
                {"outcome": each, "title": _title_of(days[-1].stored, each), "sessions": count}
                for each, count in endings.most_common()
            ],
            "messages": dict(Counter(m.id for each in days for m in each.messages).most_common()),
            **{key: mail[key] for key in _MAIL},
        }

    def _of_a_session(self, day: Day) -> Account:
        session, zone = day.stored.session, self.titles.rulebooks.zone
        return {
            "auction": session.auction,
            "delivery_day": str(session.delivery_day),
            "outcome": day.ending,
            "decoupled": sorted(session.decoupled),
            "events": [delays.as_json(each, zone) for each in day.arrivals],
            "messages": [{"id": each.id, "at": iso(each.at, zone)} for each in day.messages],
            **{key: day.mail[key] for key in _MAIL},
        }


def _title_of(stored: SessionRecord, ending: str) -> str:
    own = {"assumed": "Results assumed", "expired": "Expired", "running": "Not over"}
    return own.get(ending) or track_title(stored.auction, ending)


def summary_of(snapshot: Snapshot, titles: Titles, first: str | None, last: str | None) -> Summary:
    """By default, of the last 30 days and tomorrow."""
    until = _day_given("to", last) or snapshot.today + timedelta(days=1)
    since = _day_given("from", first) or until - _BY_DEFAULT
    if since > until:
        raise Mistake(f"{since} is after {until}", "Give the earlier day first.", at=("from",))
    days = days_of(snapshot, sessions.delivering(snapshot.db, since, until))
    return Summary(since, until, days, titles, snapshot.state.is_drill)


def _day_given(key: str, text: str | None) -> date | None:
    try:
        return parse_day(text) if text else None
    except Mistake as mistake:
        raise Mistake(mistake.cause, mistake.fix, at=(key,)) from None


def days_of(snapshot: Snapshot, found: Sequence[SessionRecord]) -> list[Day]:
    """In a few queries, however many sessions there are."""
    records: dict[Stream, list[Record]] = defaultdict(list)
    for record in history.of_streams(
        snapshot.db, (each.stream for each in found), "event", "message", "outcome"
    ):
        records[record.stream].append(record)
    counts = sent_mail.counts(snapshot.db, (each.stream for each in found if each.session.issued))
    return [_day(each, records[each.stream], counts) for each in found]


def _day(stored: SessionRecord, records: Sequence[Record], counts: dict[int, Counter[str]]) -> Day:
    issued, mail = issued_in(records), Counter[str]()
    for each in (each for each in issued if not each.is_observed):
        mail.update(counts.get(each.number, {}))
    return Day(stored, delays.arrivals(stored, records), [each.message for each in issued], mail)
