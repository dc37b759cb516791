"""The order-book gate and the order check, on the stored sessions and halts."""

from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

from coupling_fsm.errors import unknown
from coupling_fsm.market import admission, books
from coupling_fsm.market.order import Order
from coupling_fsm.market_time import iso
from coupling_fsm.reading.document import Document
from coupling_fsm.service import planner
from coupling_fsm.service.overview import Reader
from coupling_fsm.store import halts, sessions
from coupling_fsm.store.sessions import Stored


def all_books(reader: Reader) -> list[books.Book]:
    rulebook, standing = reader.rulebook, halts.standing(reader.db)
    return [_auction_book(reader, name) for name in reader.presence.auctions] + [
        books.continuous_book(rulebook, name, standing.get(name), reader.now)
        for name in rulebook.haltable_markets
    ]


def books_as_json(reader: Reader) -> dict[str, Any]:
    zone = reader.rulebook.zone
    return _stamp(reader) | {"books": [book.as_json(zone) for book in all_books(reader)]}


def check_order(reader: Reader, document: Document) -> dict[str, Any]:
    order, now = document.validate(Order), reader.now
    rulebook = reader.rulebooks.on(order.delivery_day)
    if order.market in reader.presence.auctions:
        auction = rulebook.auctions[order.market]
        book = _auction_book(reader, order.market)
        if stored := _session(reader, order.market, order.delivery_day):
            auction = stored.auction
            if not book.takes_orders:  # Else the open book says best what can be done.
                book = books.session_book(auction, stored.session, now)
        violations = admission.for_auction(order, auction, book, now)
    elif order.market in rulebook.markets:
        halt = halts.standing(reader.db).get(order.market)
        violations = admission.for_continuous(order, rulebook, halt, now)
    else:
        markets = [*reader.presence.auctions, *rulebook.markets]
        raise document.error(unknown("market", order.market, markets, at=("market",)))
    return _stamp(reader) | {"admitted": not violations, "violations": [*map(asdict, violations)]}


def _stamp(reader: Reader) -> dict[str, Any]:
    now, presence = iso(reader.now, reader.rulebook.zone), reader.presence
    return {"now": now, "mode": presence.mode, "drill": presence.is_drill}


def _auction_book(reader: Reader, name: str) -> books.Book:
    today = planner.current_day(reader.rulebooks, name, reader.now)
    near = [_session(reader, name, today + timedelta(days=count)) for count in (-1, 0, 1)]
    return books.auction_book(
        [books.session_book(s.auction, s.session, reader.now) for s in near if s]
    )


def _session(reader: Reader, name: str, day: date) -> Stored | None:
    """A day that is not stored is as it will begin, unless it is over."""
    if stored := sessions.find(reader.db, name, day):
        return stored
    fresh = planner.as_it_begins(reader.rulebooks, name, day)
    return fresh if reader.now <= fresh.times.last_deadline else None
