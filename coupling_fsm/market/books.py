"""The gate: which book takes orders at an instant, and why.

Windows are compared with the instant itself, so the answer changes exactly as one opens or closes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from coupling_fsm.engine import has_assumed_results
from coupling_fsm.engine.effects import Halt
from coupling_fsm.engine.session import Session, Window
from coupling_fsm.market import calendar
from coupling_fsm.market.calendar import Product
from coupling_fsm.market_time import clock_face, day_and_time, iso, local
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.markets import QUARTERS, TradingHours
from coupling_fsm.rulebook.model.names import NO_RESULTS
from coupling_fsm.rulebook.model.timetable import timetable_of


class Opening(NamedTuple):
    """A window of an order book, with the delivery day that it is for."""

    kind: str
    delivery_day: date
    opens: datetime
    closes: datetime


@dataclass(frozen=True)
class Book:
    """The state of one order book at an instant, and the reason for it."""

    market: str
    delivery_day: date
    phase: str
    takes_orders: bool
    window: Opening | None
    """The one that is open, or else the next."""
    gate: datetime | None
    why: str
    halt: Halt | None = None
    cancelled: tuple[date, ...] = ()
    """The delivery days, not yet over, whose auction has ended with no results."""

    def as_json(self, zone: str) -> dict[str, Any]:
        window = self.window and {
            "kind": self.window.kind,
            "delivery_day": self.window.delivery_day.isoformat(),
            "opens": iso(self.window.opens, zone),
            "closes": iso(self.window.closes, zone),
        }
        return {
            "market": self.market,
            "delivery_day": self.delivery_day.isoformat(),
            "phase": self.phase,
            "takes_orders": self.takes_orders,
            "window": window,
            "gate": self.gate and iso(self.gate, zone),
            "why": self.why,
            "halt": self.halt and self.halt.as_json(zone),
            "cancelled": [day.isoformat() for day in self.cancelled],
        }


def phase_of(auction: Auction, session: Session, now: datetime) -> str:
    if any(window.opens <= now < window.closes for window in session.windows):
        return "call"
    is_over = session.is_over or has_assumed_results(auction, session)
    if is_over or not session.gate or now < session.windows[0].opens:
        return "inactive"
    is_frozen = session.gate <= now < session.gate + auction.terms.freeze_minutes
    return "freeze" if is_frozen else "calculation"


def window_ahead(session: Session, now: datetime) -> Window | None:
    return next((window for window in session.windows if now < window.closes), None)


def session_book(auction: Auction, session: Session, now: datetime) -> Book:
    day, phase = session.delivery_day, phase_of(auction, session, now)
    window = window_ahead(session, now)
    opening = Opening(window.kind, day, window.opens, window.closes) if window else None
    why = _why(session, window, now, auction.zone)
    is_news = session.outcome == NO_RESULTS and now < timetable_of(auction, day).delivery.until
    book = Book(auction.name, day, phase, phase == "call", opening, session.gate, why)
    return replace(book, cancelled=(day,)) if is_news else book


def auction_book(books: Sequence[Book]) -> Book:
    """The book of the latest session that is under way, or else of the next to open."""
    coming = next((book for book in books if book.window), books[-1])
    book = next((book for book in reversed(books) if book.phase != "inactive"), coming)
    cancelled = tuple(day for each in books for day in each.cancelled)
    return replace(book, window=book.window or coming.window, cancelled=cancelled)


def trading_span(
    hours: TradingHours, product: Product, day: date, zone: str
) -> tuple[datetime, datetime]:
    """When a continuous product's trading opens and closes."""
    opens = hours.opens.on(day, zone)
    if product.kind == QUARTERS and hours.quarters_open_before_delivery is not None:
        opens = product.starts - hours.quarters_open_before_delivery
    return opens, product.starts - hours.closes_before_delivery


def continuous_book(rulebook: Rulebook, name: str, halt: Halt | None, now: datetime) -> Book:
    """Its window is that of the first day with a product left, and its gate that product's."""
    market, zone = rulebook.markets[name], rulebook.zone
    day = local(now, zone).date()
    while True:
        spans = {
            product.name: trading_span(market.hours, product, day, zone)
            for product in calendar.continuous_products(rulebook, day)
            if product.kind in market.orders.products
        }
        if left := [(closes, name) for name, (_, closes) in spans.items() if now < closes]:
            break
        day += timedelta(days=1)

    (gate, first), (closes, _) = min(left), max(left)
    window = Opening("continuous", day, min(opens for opens, _ in spans.values()), closes)
    if halt:
        why = halt_in_words(halt, zone)
        is_open = window.opens <= now and not halt.block_entry
        return Book(name, day, "halted", is_open, window, gate, why, halt)
    if now < window.opens:
        why = f"Trading for {day} opens at {day_and_time(window.opens, zone)}."
        return Book(name, day, "inactive", False, window, gate, why)
    why = f"Trading is open. {first} of {day} closes next, at {clock_face(gate, zone)}."
    return Book(name, day, "trading", True, window, gate, why)


def halt_in_words(halt: Halt, zone: str) -> str:
    reason = f" ({halt.reason})" if halt.reason else ""
    entry = "Entry is blocked" if halt.block_entry else "Entry is open"
    orders = "deactivated" if halt.orders_are_deactivated else "still active"
    since = day_and_time(halt.since, zone)
    return f"Trading is halted since {since}{reason}. {entry}, and orders are {orders}."


def _why(session: Session, window: Window | None, now: datetime, zone: str) -> str:
    day = session.delivery_day
    if window:
        kind = window.kind.replace("_", " ")
        if window.opens <= now:
            return f"The {kind} window for {day} is open until {day_and_time(window.closes, zone)}."
        return f"The {kind} window for {day} opens at {day_and_time(window.opens, zone)}."
    if session.expired and not session.outcome:
        return f"The auction for {day} is over, and has no recorded outcome."
    if session.outcome or not session.gate:
        return f"The auction for {day} is over: {session.outcome}."
    held = " The desk holds the session." if session.hold else ""
    return f"The gate for {day} closed at {day_and_time(session.gate, zone)}.{held}"
