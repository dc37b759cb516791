"""Gathers the board, which the dashboard and the terminal both show."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import NamedTuple

from coupling_fsm import engine
from coupling_fsm.config.partners import Partner
from coupling_fsm.engine import Progress, progress_of
from coupling_fsm.engine.alerts import ABOUT_A_STEP
from coupling_fsm.inputs import Event, Missing
from coupling_fsm.market import books
from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.rulebook.model.timetable import timetable_of
from coupling_fsm.service.desk.previews import Action, Preview, Previewer
from coupling_fsm.service.queries.forecast import Contact, Contacts, UpcomingStep, upcoming_steps
from coupling_fsm.service.queries.not_reached import NotReached, not_reached
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.sessions import SessionRecord, alerts, halts, history
from coupling_fsm.store.sessions.alerts import OpenAlert
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import SERVICE_STREAM, MarketStream, SessionStream, Stream
from coupling_fsm.wording.alerts import AlertText, alert_text
from coupling_fsm.wording.naming import Naming, as_sentence
from coupling_fsm.wording.narration import Headline, headline

_LOG_LINES = 20
_OF_A_REGION = {"has ATC": "has come", "had no ATC": "did not come", "no ATC yet": "is awaited"}


class Deadline(NamedTuple):
    """A deadline that can be postponed."""

    name: str
    usual: datetime
    at: datetime
    limit: datetime


@dataclass(frozen=True, eq=False)
class Card:
    """One session as the board shows it."""

    stored: SessionRecord
    coming: list[UpcomingStep]
    book: books.Book
    click_key: str
    """Tells a second click on a button from a later use of it."""
    offers: dict[str, Preview]
    """By message, what sending each offer would do."""
    _now: datetime
    _contacts: Contacts

    @property
    def is_held(self) -> bool:
        """A session that has expired keeps its hold only for the record."""
        return self.stored.session.hold is not None and not self.stored.session.expired

    @property
    def needs_attention(self) -> bool:
        return self.is_held or any(each.is_urgent for each in self.coming)

    @property
    def is_quiet(self) -> bool:
        """Whether it is far off, over in the usual way or assumed to be, and needs no desk."""
        session = self.stored.session
        if self.offers or self.needs_attention:
            return False
        if session.is_over:
            return session.outcome == self.stored.auction.first_track and not session.decoupled
        has_news = session.open_doubts or session.approvals or session.close_request or session.sent
        rests = self.stored.has_assumed_results and not (self.coming or session.decoupled)
        return not has_news and (rests or not self.stored.is_under_watch(self._now))

    @property
    def sent_despite_a_hold(self) -> list[str]:
        """The messages that come with the outcome on this track. No hold stops them."""
        return engine.answers_to_events(self.stored.auction, self.stored.session)

    @property
    def foremost(self) -> UpcomingStep | None:
        """Of the urgent steps, one that decouples comes before a warning."""
        urgent = [each for each in self.coming if each.is_urgent]
        grave = [each for each in urgent if not each.step.is_warning]
        return next(iter(grave or urgent or self.coming), None)

    @property
    def ahead(self) -> UpcomingStep | None:
        return next((each for each in self.coming if not each.is_due), None)

    @cached_property
    def awaited(self) -> list[tuple[Event, list[Contact]]]:
        """The events that would avert the foremost step, each with those who may send it."""
        events = self.foremost.averted_by if self.foremost else []
        sent = self._contacts.as_sent(self.stored, events)
        return [(event, self._contacts.owing(self.stored, event)) for event in sent]

    @property
    def may_be_missing(self) -> list[tuple[str, Missing]]:
        """What runs by exception and could still be called missing, each in words."""
        auction, naming = self.stored.auction, Naming.of(self.stored.auction)
        return [
            (as_sentence(naming.owed(each.procedure, [each.subject or each.procedure])), each)
            for each in engine.may_be_missing(auction, self.stored.session, self._now)
        ]

    @property
    def progress(self) -> list[Progress]:
        return progress_of(self.stored.auction, self.stored.session)

    @property
    def postponed(self) -> list[Deadline]:
        return [each for each in deadlines_of(self.stored) if each.at != each.usual]

    @property
    def borders(self) -> dict[str, str]:
        """How each stands. A region's capacity is one thing, while its borders stand alike."""
        auction, session = self.stored.auction, self.stored.session
        states = {
            "decoupled": session.decoupled | session.excused,
            "has ATC": session.atc,
            "assumed": session.still_assumed,
            "not watched": session.unfed,
            "had no ATC" if session.is_over else "no ATC yet": {*auction.terms.borders},
        }
        found = {b: next(s for s in states if b in states[s]) for b in auction.terms.borders}
        for name, region in auction.terms.regions.items():
            state, *others = {found[each] for each in region.borders}
            if not (others or state == "decoupled"):
                title = as_sentence(auction.capacity_title(name))
                rest = {key: each for key, each in found.items() if key not in region.borders}
                found = {title: _OF_A_REGION.get(state, state)} | rest
        return found


@dataclass(frozen=True)
class AlertGroup:
    """The open alerts that have one cause and are about one thing, the newest first."""

    alerts: list[OpenAlert]
    card: Card | None
    step: UpcomingStep | None
    """The one that they announce, or that waits."""

    @property
    def newest(self) -> OpenAlert:
        return self.alerts[0]

    @property
    def unseen(self) -> list[OpenAlert]:
        return [each for each in self.alerts if not each.is_acknowledged]


class Board:
    """All that the desk watches, at one instant. Each part is read when it is first asked for."""

    def __init__(
        self, snapshot: Snapshot, previewer: Previewer, partners: Sequence[Partner]
    ) -> None:
        self.snapshot, self.titles = snapshot, previewer.titles
        self.only: list[SessionRecord] | None = None
        """The sessions to show, if not the current ones. Other sessions' alerts are left out."""
        self._previewer = previewer
        self._contacts = Contacts(snapshot, partners)
        self._cards: dict[Stream, Card] = {}

    def card(self, stored: SessionRecord) -> Card:
        snapshot = self.snapshot
        if stored.stream not in self._cards:
            self._cards[stored.stream] = Card(
                stored,
                upcoming_steps(snapshot, self._previewer.router, self.titles, stored),
                books.session_book(stored.auction, stored.session, snapshot.now),
                f"v{history.version(snapshot.db, stored.stream)}",
                dict(self._offers(stored)),
                snapshot.now,
                self._contacts,
            )
        return self._cards[stored.stream]

    @cached_property
    def cards(self) -> list[Card]:
        """Those that are running, by their next step, and then those that are over."""

        def order(card: Card) -> tuple[bool, datetime]:
            next_at = card.coming[0].at if card.coming else END_OF_TIME
            return card.stored.session.is_over, next_at

        shown = self.snapshot.current() if self.only is None else self.only
        return sorted(map(self.card, shown), key=order)

    @cached_property
    def foremost(self) -> list[Card]:
        """Those that need the desk, and else the next. A held one can wait, so it comes last."""
        running = [card for card in self.cards if not card.stored.session.is_over]
        urgent = [card for card in running if card.needs_attention]
        urgent.sort(key=lambda card: bool(card.stored.session.hold))
        return urgent or [card for card in running[:1] if card.coming]

    @cached_property
    def folded(self) -> list[Card]:
        quiet = (card for card in self.cards if card.is_quiet and self.only is None)
        return [card for card in quiet if card not in self.foremost]

    @property
    def unfolded(self) -> list[Card]:
        return [card for card in self.cards if card not in self.folded]

    @property
    def markets(self) -> list[books.Book]:
        snapshot, halted = self.snapshot, halts.current(self.snapshot.db)
        return [
            books.continuous_book(snapshot.rulebook, name, halted.get(name), snapshot.now)
            for name in snapshot.rulebook.haltable_markets
        ]

    @cached_property
    def not_reached(self) -> NotReached:
        return not_reached(self.snapshot, self._previewer.participants.current)

    @property
    def refused_notices(self) -> dict[str, int]:
        """By market, the number of its latest notice if that has failed for anyone."""
        db, failed = self.snapshot.db, {row.history_id for row in self.not_reached.failing}
        return {
            name: number
            for name in (self.snapshot.rulebook.haltable_markets if failed else ())
            if (number := history.last_of(db, MarketStream(name), "message")) in failed
        }

    @cached_property
    def alerts(self) -> list[AlertGroup]:
        """Those that nobody has acknowledged come first."""
        grouped: dict[tuple[Stream, str, str], list[OpenAlert]] = defaultdict(list)
        for each in reversed(alerts.all_open(self.snapshot.db)):
            message = each.alert.message if each.alert.cause in ABOUT_A_STEP else ""
            # Those of the sessions that have expired are one group, however long nobody was there.
            is_past = each.alert.cause == "expired" and self.only is None
            grouped[SERVICE_STREAM if is_past else each.stream, each.alert.cause, message].append(
                each
            )
        cards: dict[Stream, Card] = (
            {card.stored.stream: card for card in self.cards} if grouped else {}
        )
        groups = []
        for (stream, _, message), alike in grouped.items():
            if self.only is not None and isinstance(stream, SessionStream) and stream not in cards:
                continue
            coming = card.coming if (card := cards.get(stream)) else []
            meant = next((each for each in coming if each.message.id == message), None)
            groups.append(AlertGroup(alike, card, meant))
        return sorted(groups, key=lambda group: not group.unseen)

    def words_of(self, found: OpenAlert) -> AlertText:
        return alert_text(found.alert, self.titles.for_people(found.stream, found.raised_at))

    @property
    def log(self) -> list[tuple[Record, Headline]]:
        """The newest first."""
        records = history.latest(
            self.snapshot.db, _LOG_LINES, but=("alert_cleared", "alert_repeated")
        )
        records.sort(key=lambda each: each.effect.at, reverse=True)  # Some are stored late.
        lines = ((each, headline(self.titles, each.stream, each.effect)) for each in records)
        return [(record, line) for record, line in lines if line]

    def _offers(self, stored: SessionRecord) -> Iterator[tuple[str, Preview]]:
        session = stored.session
        for message in (offer.message for offer in session.offers):
            about = (session.auction, session.delivery_day, {"message": message})
            shown = self._previewer.preview(self.snapshot, Action("desk.offer_sent", "", *about))
            if not shown.ignored_because:
                yield message, shown


def deadlines_of(stored: SessionRecord) -> list[Deadline]:
    usual = timetable_of(stored.auction, stored.session.delivery_day)
    return [
        Deadline(
            name, usual[rule.time], stored.times[rule.time], usual[rule.time] + rule.by_at_most
        )
        for name, rule in stored.auction.terms.postponable.items()
    ]
