"""One delivery day: its products, its auctions' timetables, and its clearing."""

from datetime import date
from typing import Any

from coupling_fsm.errors import unknown
from coupling_fsm.market import clearing, products
from coupling_fsm.market_time import iso
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.timetable import timetable_of


def calendar_of(rulebook: Rulebook, day: date, outcome: str | None = None) -> dict[str, Any]:
    zone = rulebook.zone
    cleared = rulebook.clearing.auction if rulebook.clearing else next(iter(rulebook.auctions))
    outcomes = rulebook.auctions[cleared].outcomes
    outcome = outcomes[0] if outcome is None else outcome
    if outcome not in outcomes:
        raise unknown("outcome", outcome, outcomes, at=("outcome",))

    def described(product: products.Product) -> dict[str, Any]:
        span = {"start": iso(product.starts, zone), "end": iso(product.ends, zone)}
        return {"name": product.name, **span}

    hours = [
        {"number": number, **described(hour)}
        | {"quarters": [described(quarter) for quarter in products.quarters_of(hour)]}
        for number, hour in enumerate(products.hours_of(day, zone), 1)
    ]
    return {
        "delivery_day": day.isoformat(),
        "hours": len(hours),
        "quarter_hours": len(hours) * (products.HOUR // products.QUARTER),
        "products": hours,
        "standard_blocks": [described(b) for b in products.standard_blocks_of(rulebook, day)],
        "auctions": {name: _timetable(auction, day) for name, auction in rulebook.auctions.items()},
        "outcome": outcome,
        "clearing": clearing.deadlines(rulebook, day, outcome),
    }


def _timetable(auction: Auction, day: date) -> dict[str, Any]:
    times = timetable_of(auction, day)
    in_order = sorted(auction.terms.times, key=times.__getitem__)
    return {
        "trading_day": auction.trading_day(day).isoformat(),
        "products": [product.name for product in products.auction_products(auction, day)],
        "times": {name: iso(times[name], auction.zone) for name in in_order},
    }
