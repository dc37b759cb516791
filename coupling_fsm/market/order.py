"""An order that a trading system asks about, and a rule that it breaks."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from coupling_fsm.errors import Mistake
from coupling_fsm.parsing.fields import Day, Instant, Number, StrictModel, one_of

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
