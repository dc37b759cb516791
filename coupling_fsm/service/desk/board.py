"""Gathers the board, which the dashboard and the terminal both show."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from coupling_fsm.config.partners import Partner
from coupling_fsm.engine.alerts import ABOUT_A_STEP
from coupling_fsm.engine.effects import Received
from coupling_fsm.market import books
from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.service.desk.card import Card
from coupling_fsm.service.desk.previews import Action, Preview, Previewer
from coupling_fsm.service.queries.forecast import Contacts, UpcomingStep, upcoming_steps
from coupling_fsm.service.queries.not_reached import NotReached, not_reached
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.mail import queued_mail
from coupling_fsm.store.sessions import SessionRecord, alerts, halts, history
from coupling_fsm.store.sessions.alerts import OpenAlert
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import SERVICE_STREAM, MarketStream, SessionStream, Stream
from coupling_fsm.wording.alerts import AlertText, alert_text
from coupling_fsm.wording.narration import Headline, headline

_LOG_LINES = 20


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
        self.needs_second_operator = previewer.needs_second_operator
        self._previewer = previewer
        self.contacts = Contacts(snapshot, partners)
        self._cards: dict[Stream, Card] = {}

    def card(self, stored: SessionRecord) -> Card:
        snapshot = self.snapshot
        if stored.stream not in self._cards:
            self._cards[stored.stream] = Card(
                stored,
                upcoming_steps(snapshot, self._previewer.router, self.titles, stored),
                books.session_book(stored.auction, stored.session, snapshot.now),
                history.version(snapshot.db, stored.stream),
                dict(self._offers(stored)),
                self._queued_warnings(stored),
                snapshot.now,
                self.contacts,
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
        urgent.sort(key=lambda card: (card.is_held, card.danger != "grave"))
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
    def latest_note(self) -> Received | None:
        return history.latest_note(self.snapshot.db)

    @property
    def log(self) -> list[tuple[Record, Headline]]:
        """The newest first."""
        records = history.latest(
            self.snapshot.db, _LOG_LINES, but=("alert_cleared", "alert_repeated")
        )
        records.sort(key=lambda each: each.effect.at, reverse=True)  # Some are stored late.
        lines = ((each, headline(self.titles, each.stream, each.effect)) for each in records)
        return [(record, line) for record, line in lines if line]

    def _queued_warnings(self, stored: SessionRecord) -> dict[str, int]:
        found: Counter[str] = Counter()
        may_have_any = stored.session.issued & stored.auction.warnings
        for mail, count, _ in (
            queued_mail.owed_in(self.snapshot.db, stored.stream) if may_have_any else ()
        ):
            if mail.message.step is not None and mail.message.id in stored.auction.warnings:
                found[mail.message.id] += count
        return found

    def _offers(self, stored: SessionRecord) -> Iterator[tuple[str, Preview]]:
        session = stored.session
        for message in (offer.message for offer in session.offers):
            about = (session.auction, session.delivery_day, {"message": message})
            shown = self._previewer.preview(self.snapshot, Action("desk.offer_sent", "", *about))
            if not shown.ignored_because:
                yield message, shown
