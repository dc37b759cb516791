"""Gathers what the board and a session's page show."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

from coupling_fsm.config import unproven
from coupling_fsm.engine import forecast
from coupling_fsm.engine.effects import Received
from coupling_fsm.market import books
from coupling_fsm.market_time import END_OF_TIME
from coupling_fsm.notify.mime import read_letter
from coupling_fsm.report.account import account_of
from coupling_fsm.report.view import view_of
from coupling_fsm.rulebook.inputs import VOIDABLE
from coupling_fsm.service.desk.previews import Action, Preview
from coupling_fsm.service.queries.forecast import UpcomingStep, upcoming_steps
from coupling_fsm.service.queries.not_reached import not_reached
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.runtime import Runtime
from coupling_fsm.store import alerts, documents, halts, history, sent_mail
from coupling_fsm.store.outbox import FAILED
from coupling_fsm.store.sent_mail import Delivery
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.web.desk.drawing import draw
from coupling_fsm.web.desk.price_plot import plot
from coupling_fsm.web.desk.rendering import act_url

_LOG_LINES = 20


@dataclass(frozen=True)
class Card:
    """One session as the board shows it."""

    stored: SessionRecord
    coming: list[UpcomingStep]
    book: books.Book
    click_key: str
    """Tells a second click on a button from a later use of it."""
    offers: dict[str, Preview]
    """By message, what sending each offer would do."""

    @property
    def needs_attention(self) -> bool:
        return bool(self.stored.session.hold) or any(each.is_urgent for each in self.coming)

    @property
    def sent_despite_a_hold(self) -> list[str]:
        """The messages that answer an event at once on this track. No hold stops them."""
        return forecast.answers_to_events(self.stored.auction, self.stored.session)

    @property
    def foremost(self) -> UpcomingStep | None:
        """Of the urgent steps, one that decouples comes before a warning."""
        urgent = [each for each in self.coming if each.is_urgent]
        grave = [each for each in urgent if not each.step.is_warning]
        return next(iter(grave or urgent or self.coming), None)

    @property
    def borders(self) -> dict[str, str]:
        session = self.stored.session
        states = (("decoupled", session.decoupled | session.excused), ("has ATC", session.atc))
        return {
            border: next((state for state, borders in states if border in borders), "no ATC yet")
            for border in self.stored.auction.terms.borders
        }


def board(snapshot: Snapshot, runtime: Runtime) -> dict[str, Any]:
    cards = [_card(snapshot, runtime, stored) for stored in snapshot.current()]
    running = [card for card in cards if not card.stored.session.outcome]
    running.sort(key=lambda card: card.coming[0].at if card.coming else END_OF_TIME)
    halted = halts.current(snapshot.db)
    found = not_reached(snapshot, runtime.participants.current)
    return {
        "now": snapshot.now,
        "cards": running + [card for card in cards if card.stored.session.outcome],
        "foremost": [card for card in running if card.needs_attention]
        or [card for card in running[:1] if card.coming],
        "markets": [
            books.continuous_book(snapshot.rulebook, name, halted.get(name), snapshot.now)
            for name in snapshot.rulebook.haltable_markets
        ],
        "calls": found.calls,
        "refused_notices": _refused_notices(snapshot, found.failing),
        "unproven": unproven.unproven_messages(runtime.config),
        "alerts": alerts.all_open(snapshot.db),
        "log": history.latest(snapshot.db, _LOG_LINES),
    }


def session(snapshot: Snapshot, runtime: Runtime, auction: str, day: date) -> dict[str, Any]:
    stored = snapshot.session(auction, day)
    view, card = view_of(snapshot, stored), _card(snapshot, runtime, stored)
    letters: dict[int, list[Any]] = {}
    for number, content in sent_mail.contents(snapshot.db, stored.stream):
        letters.setdefault(number, []).append(read_letter(content))
    return {
        "now": snapshot.now,
        "card": card,
        "account": account_of(snapshot, view, runtime.participants.current),
        "calls": not_reached(snapshot, runtime.participants.current).calls,
        "resendable": {
            row.history_id
            for row in view.deliveries
            if row.status in FAILED and not row.is_replaced
        },
        "letters": letters,
        "history": [(effect, _void_url(stored, effect)) for effect in view.history],
        "drawing": draw(view, card.coming, snapshot.now),
        "prices": plot(view),
        "documents": documents.of_stream(snapshot.db, stored.stream),
        # All of them: an operator who is looking at one session must still hear of another.
        "alerts": alerts.all_open(snapshot.db),
    }


def _card(snapshot: Snapshot, runtime: Runtime, stored: SessionRecord) -> Card:
    book = books.session_book(stored.auction, stored.session, snapshot.now)
    return Card(
        stored,
        upcoming_steps(snapshot, runtime.router, stored),
        book,
        f"v{history.version(snapshot.db, stored.stream)}",
        dict(_offers(snapshot, runtime, stored)),
    )


def _offers(
    snapshot: Snapshot, runtime: Runtime, stored: SessionRecord
) -> Iterator[tuple[str, Preview]]:
    session = stored.session
    for message in (offer.message for offer in session.offers):
        about = (session.auction, session.delivery_day, {"message": message})
        shown = runtime.previewer.preview(snapshot, Action("desk.offer_sent", "", *about))
        if not shown.ignored_because:
            yield message, shown


def _refused_notices(snapshot: Snapshot, failing: list[Delivery]) -> dict[str, int]:
    """By market, the number of its latest notice if that has failed for anyone."""
    failed = {row.history_id for row in failing}
    return {
        name: number
        for name in (snapshot.rulebook.haltable_markets if failed else ())
        if (number := history.last_of(snapshot.db, halts.stream_of(name), "message")) in failed
    }


def _void_url(stored: SessionRecord, effect: object) -> str | None:
    if isinstance(effect, Received) and effect.type in VOIDABLE and not effect.ignored_because:
        named = {key: effect.fields[key] for key in ("border", "party") if key in effect.fields}
        if dict(stored.session.reports).get(next(iter(named.values()), effect.type)):
            return act_url(stored, "desk.voided", event=effect.type, **named)
    return None
