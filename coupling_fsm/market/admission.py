"""Finds every rule that an order breaks. Nothing is stored, and nothing is matched."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from coupling_fsm.engine.effects import Halt
from coupling_fsm.errors import Mistake, quoted
from coupling_fsm.market import books, calendar
from coupling_fsm.market.calendar import Product
from coupling_fsm.market_time import day_and_time
from coupling_fsm.parsing.fields import Day, Instant, Number, StrictModel, one_of
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.markets import EXTRA_FIELDS, Blocks, Option, OrderRules, Scale

# An auction's products are numbers, which JSON may give without quotes.
ProductName = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v)]


@dataclass(frozen=True)
class Violation:
    """One rule that an order breaks."""

    rule: str
    field: str
    cause: str
    allowed: tuple[str, ...] = ()


class Leg(StrictModel):
    """One product of a block. Its name alone will do, and it then has the order's quantity."""

    product: ProductName
    quantity: Number | None = None


def _leg(value: Any) -> Any:
    return value if isinstance(value, dict) else {"product": value}


class Order(StrictModel):
    """An order, as a trading system describes it to the order check."""

    market: str
    delivery_day: Day
    side: Annotated[str, one_of("side", "buy", "sell")] | None = None
    price: Number
    quantity: Number | None = None
    product: ProductName | None = None
    block: (
        Annotated[tuple[Annotated[Leg, BeforeValidator(_leg)], ...], Field(max_length=200)] | None
    ) = None

    type: str | None = None
    restriction: str | None = None
    validity: str | None = None
    first_quantity: Number | None = None
    price_step: Number | None = None
    stop_price: Number | None = None
    valid_until: Instant | None = None

    system_operator: bool = False
    system_balancing: bool = False

    @property
    def legs(self) -> dict[str, Leg]:
        """By the field that names each."""
        if self.block is None:
            return {"product": Leg(product=self.product or "")}
        return {f"block[{index}]": leg for index, leg in enumerate(self.block)}

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.product is None) == (self.block is None):
            cause = "is missing" if self.block is None else "is given as well as a block"
            raise Mistake(cause, "Give either `product` or `block`.", at=("product",))
        if self.quantity is None and any(leg.quantity is None for leg in self.legs.values()):
            fix = "Add `quantity`, to the order or to each product of its block."
            raise Mistake("is missing", fix, at=("quantity",))
        return self


def for_auction(order: Order, auction: Auction, book: books.Book, now: datetime) -> list[Violation]:
    """`book` is that of the order's delivery day, or of the auction if that day has none."""
    found = []
    if not book.takes_orders or book.delivery_day != order.delivery_day:
        cause = f"{auction.name} takes no orders for {order.delivery_day} now. {book.why}"
        allowed = (str(book.delivery_day),) if book.takes_orders else ()
        found.append(Violation("window", "delivery_day", cause, allowed))
    offered = calendar.auction_products(auction, order.delivery_day)
    chosen, unknown = _look_up(order, offered)
    return [*found, *unknown, *_terms(order, auction.terms.orders, chosen, now)]


def for_continuous(
    order: Order, rulebook: Rulebook, halt: Halt | None, now: datetime
) -> list[Violation]:
    rules = rulebook.markets[order.market].orders
    found = []
    if halt and halt.block_entry:
        found.append(Violation("halt", "market", books.halt_in_words(halt, rulebook.zone)))
    offered = calendar.continuous_products(rulebook, order.delivery_day)
    chosen, unknown = _look_up(order, [each for each in offered if each.kind in rules.products])
    if chosen:
        found += _trading_hours(order, rulebook, min(chosen, key=lambda each: each.starts), now)
    return [*found, *unknown, *_terms(order, rules, chosen, now)]


def _look_up(order: Order, offered: Sequence[Product]) -> tuple[list[Product], list[Violation]]:
    def plain(name: str) -> str:
        return name.replace(" ", "").casefold()

    by_name = {plain(product.name): product for product in offered}
    names = tuple(product.name for product in offered)
    chosen, unknown = [], []
    for field, leg in order.legs.items():
        if product := by_name.get(plain(leg.product)):
            chosen.append(product)
        else:
            cause = f"{order.market} has no product {quoted(leg.product)} on {order.delivery_day}"
            unknown.append(Violation("product", field, cause, names))
    return chosen, unknown


def _trading_hours(
    order: Order, rulebook: Rulebook, first: Product, now: datetime
) -> Iterator[Violation]:
    hours, zone = rulebook.markets[order.market].hours, rulebook.zone
    opens, closes = books.trading_span(hours, first, order.delivery_day, zone)
    balancing_ends = closes + hours.system_balancing_for
    if not opens <= now < (balancing_ends if order.system_balancing else closes):
        span = f"from {day_and_time(opens, zone)} until {day_and_time(closes, zone)}"
        cause = f"{first.name} of {order.delivery_day} trades {span}"
        if closes <= now < balancing_ends:
            cause += ", and now only for system balancing"
        yield Violation(
            "trading_hours", "product" if order.block is None else "block", cause, (span,)
        )


def _terms(
    order: Order, rules: OrderRules, chosen: Sequence[Product], now: datetime
) -> Iterator[Violation]:
    yield from _on_scale("price", "price", order.price, rules.price)
    yield from _on_scale("price", "stop_price", order.stop_price, rules.price)
    yield from _on_scale("price", "price_step", order.price_step, Scale(step=rules.price.step))
    quantities = {"quantity": order.quantity, "first_quantity": order.first_quantity}
    quantities |= {f"{field}.quantity": leg.quantity for field, leg in order.legs.items()}
    for field, quantity in quantities.items():
        if quantity is not None and quantity <= 0 and rules.quantity.spans(quantity):
            yield Violation("quantity_limit", field, f"{quantity} is not above 0", ("above 0",))
        yield from _on_scale("quantity", field, quantity, rules.quantity)
    if order.first_quantity and order.quantity and order.first_quantity > order.quantity:
        cause = f"{order.first_quantity} is more than the order's quantity"
        yield Violation("quantity_limit", "first_quantity", cause, (f"at most {order.quantity}",))
    if order.valid_until and order.valid_until <= now:
        yield Violation("validity", "valid_until", "it has passed", ("an instant later than now",))
    if order.block is not None:
        yield from _block(order, rules.blocks, chosen)
    yield from _options(order, rules)


def _on_scale(what: str, field: str, value: Decimal | None, scale: Scale) -> Iterator[Violation]:
    if value is not None and not scale.spans(value):
        yield Violation(f"{what}_limit", field, f"{value} is out of range", (scale.extent,))
    # Fractions, because a Decimal's remainder is rounded to the context's precision.
    if value is not None and scale.step and Fraction(value) % Fraction(scale.step):
        steps = f"steps of {scale.step}"
        yield Violation(f"{what}_step", field, f"{value} is not in {steps}", (steps,))


def _block(order: Order, rules: Blocks | None, chosen: Sequence[Product]) -> Iterator[Violation]:
    def broken(cause: str, *allowed: str) -> Violation:
        return Violation("block", "block", cause, allowed)

    if rules is None:
        yield broken(f"{order.market} takes no blocks")
        return
    legs, kinds = order.legs.values(), {product.kind for product in chosen}
    if len(legs) < rules.at_least:
        yield broken("it has too few products", f"{rules.at_least} or more")
    if len(set(chosen)) < len(chosen):
        yield broken("it has a product twice")
    in_order = sorted(set(chosen), key=lambda product: product.starts)
    has_gap = any(first.ends != second.starts for first, second in pairwise(in_order))
    if len(kinds) > 1 or not kinds <= set(rules.of):
        yield broken("its products are not all of one kind that a block can have", *rules.of)
    elif rules.consecutive and has_gap and len(chosen) == len(legs):
        yield broken("its products are not consecutive")
    quantities = {order.quantity if leg.quantity is None else leg.quantity for leg in legs}
    if rules.equal_quantities and len(quantities) > 1:
        yield broken("its products differ in quantity")


def _options(order: Order, rules: OrderRules) -> Iterator[Violation]:
    restrictions, types = rules.restrictions, rules.types
    if order.block is not None and rules.blocks:
        restrictions = rules.blocks.restrictions
        types = {name: types[name] for name in rules.blocks.types}
    if order.restriction is not None and order.restriction not in restrictions:
        cause = f"this order cannot be {quoted(order.restriction)}"
        yield Violation("restriction", "restriction", cause, restrictions)

    taken: set[str] = set()
    for field, options in (("type", types), ("validity", rules.validities)):
        name = getattr(order, field) or next(iter(options), None)
        if name is not None:
            yield from _option(order, field, name, options)
            taken.update(options[name].needs + options[name].may_have if name in options else ())
    for field in EXTRA_FIELDS:
        if getattr(order, field) is not None and field not in taken:
            yield Violation("extra_field", field, "this type and validity have no such field")


def _option(
    order: Order, field: str, name: str, options: Mapping[str, Option]
) -> Iterator[Violation]:
    if not (option := options.get(name)):
        yield Violation(field, field, f"this order cannot be {quoted(name)}", tuple(options))
        return
    if option.system_operator_only and not order.system_operator:
        others = tuple(other for other, each in options.items() if not each.system_operator_only)
        yield Violation(field, field, f"only the system operator may enter {name}", others)
    for needed in option.needs:
        if getattr(order, needed) is None:
            yield Violation(field, needed, f"{name} needs `{needed}`")
