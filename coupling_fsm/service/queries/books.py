"""Says which order books are open, and checks an order against them."""

from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

from coupling_fsm.errors import unknown
from coupling_fsm.market import admission, books
from coupling_fsm.market.admission import Order
from coupling_fsm.market_time import iso
from coupling_fsm.parsing.document import Document
from coupling_fsm.rulebook.editions import HORIZON
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import SessionRecord, halts


def all_books(snapshot: Snapshot) -> list[books.Book]:
    rulebook, halted = snapshot.rulebook, halts.current(snapshot.db)
    return [_auction_book(snapshot, name) for name in snapshot.state.auctions] + [
        books.continuous_book(rulebook, name, halted.get(name), snapshot.now)
        for name in rulebook.haltable_markets
    ]


def books_as_json(snapshot: Snapshot) -> dict[str, Any]:
    zone = snapshot.rulebook.zone
    return _stamp(snapshot) | {"books": [book.as_json(zone) for book in all_books(snapshot)]}


def check_order(snapshot: Snapshot, document: Document) -> dict[str, Any]:
    order, now = document.validate(Order), snapshot.now
    rulebook = snapshot.rulebooks.on(order.delivery_day)
    if order.market in snapshot.state.auctions:
        auction = rulebook.auctions[order.market]
        book = _auction_book(snapshot, order.market)
        if stored := _session(snapshot, order.market, order.delivery_day):
            auction = stored.auction
            if not book.takes_orders:  # Else the open book says best what can be done.
                book = books.session_book(auction, stored.session, now)
        violations = admission.for_auction(order, auction, book, now)
    elif order.market in rulebook.markets:
        halt = halts.current(snapshot.db).get(order.market)
        violations = admission.for_continuous(order, rulebook, halt, now)
    else:
        markets = [*snapshot.state.auctions, *rulebook.markets]
        raise document.error(unknown("market", order.market, markets, at=("market",)))
    return _stamp(snapshot) | {"admitted": not violations, "violations": [*map(asdict, violations)]}


def _stamp(snapshot: Snapshot) -> dict[str, Any]:
    now, state = iso(snapshot.now, snapshot.rulebook.zone), snapshot.state
    return {"now": now, "mode": state.mode, "drill": state.is_drill}


def _auction_book(snapshot: Snapshot, name: str) -> books.Book:
    today = snapshot.rulebooks.current_day(name, snapshot.now)
    found = []
    for count in range(-1, 2 * HORIZON.days):  # Any day up to the horizon may be cancelled.
        if stored := _session(snapshot, name, today + timedelta(days=count)):
            found.append(books.session_book(stored.auction, stored.session, snapshot.now))
        if count > 0 and any(book.window for book in found):
            break
    return books.auction_book(found)


def _session(snapshot: Snapshot, name: str, day: date) -> SessionRecord | None:
    """The day's session. One that is not stored is as it will begin, unless the day is over."""
    if stored := sessions.find(snapshot.db, name, day):
        return stored
    fresh = sessions.as_it_begins(snapshot.rulebooks, name, day)
    return fresh if snapshot.now <= fresh.times.last_deadline else None
