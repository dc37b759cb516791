"""The order-book gate and the order check, on the stored sessions and halts."""

from dataclasses import asdict
from datetime import date, timedelta
from typing import Any

from coupling_fsm.engine import core
from coupling_fsm.errors import unknown
from coupling_fsm.market import admission, books
from coupling_fsm.market.order import Order
from coupling_fsm.market_time import iso
from coupling_fsm.reading.document import Document
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.timetable import timetable_of
from coupling_fsm.service import planner
from coupling_fsm.service.overview import Reader
from coupling_fsm.store import halts, sessions
from coupling_fsm.store.sessions import Stored


def all_books(reader: Reader) -> list[books.Book]:
    rulebook, standing = reader.rulebook, halts.standing(reader.db)
    auctions = [rulebook.auctions[name] for name in reader.presence.auctions]
    return [_auction_book(reader, auction) for auction in auctions] + [
        books.continuous_book(rulebook, name, standing.get(name), reader.now)
        for name in rulebook.haltable_markets
    ]


def books_as_json(reader: Reader) -> dict[str, Any]:
    zone = reader.rulebook.zone
    return _stamp(reader) | {"books": [book.as_json(zone) for book in all_books(reader)]}


def check_order(reader: Reader, document: Document) -> dict[str, Any]:
    order, rulebook, now = document.validate(Order), reader.rulebook, reader.now
    if order.market in reader.presence.auctions:
        auction = rulebook.auctions[order.market]
        book = _auction_book(reader, auction)
        if stored := _session(reader, auction, order.delivery_day):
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


def _auction_book(reader: Reader, auction: Auction) -> books.Book:
    today = planner.current_day(auction, reader.now)
    near = [_session(reader, auction, today + timedelta(days=count)) for count in (-1, 0, 1)]
    return books.auction_book(auction, [stored.session for stored in near if stored], reader.now)


def _session(reader: Reader, auction: Auction, day: date) -> Stored | None:
    """A day that is not stored is as it will begin, unless it is over."""
    stored = sessions.find(reader.db, auction.name, day)
    if stored or timetable_of(auction, day).last_deadline < reader.now:
        return stored
    return Stored(reader.rulebook, core.begin(auction, day))
