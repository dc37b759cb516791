"""The model of the file of the continuous markets."""

from datetime import timedelta
from typing import Annotated

from pydantic import Field

from coupling_fsm.parsing.fields import StrictModel, one_of
from coupling_fsm.rulebook import names
from coupling_fsm.rulebook.order_rules import OrderRules
from coupling_fsm.rulebook.times import ClockTime, DeliverySpan, Minutes
from coupling_fsm.rulebook.titles import Title


class Notices(StrictModel):
    """The ids of the messages that announce a halt and a resumption."""

    halted: names.MessageId
    resumed: names.MessageId


class TradingHours(StrictModel):
    """When a continuous market trades each product."""

    opens: ClockTime
    """On the delivery day, or the day before it."""
    closes_before_delivery: Minutes
    system_balancing_for: Minutes = timedelta()
    quarters_open_before_delivery: Minutes | None = None


class Market(StrictModel):
    """One continuous market: its hours, its order rules, and whether it can be halted."""

    title: Title
    source: str
    halts: Annotated[str, one_of("kind of halt", "in_full", "as_flagged")] | None = None
    hours: TradingHours
    orders: OrderRules


class Continuous(StrictModel):
    """The whole file of the continuous markets."""

    notices: Notices
    standard_blocks: dict[names.Identifier, DeliverySpan] = Field(default_factory=dict)
    markets: dict[names.Identifier, Market]
