"""The rules for halting a continuous market. A halt belongs to no day, and no clock ends it."""

from datetime import datetime

from coupling_fsm.engine.effects import Effect, Halt, HaltChanged, Message, Received
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.inputs import AboutMarket, Halting
from coupling_fsm.rulebook.model import Rulebook


def apply_to_market(
    rulebook: Rulebook, before: Halt | None, event: AboutMarket, at: datetime
) -> tuple[Halt | None, list[Effect]]:
    """The market's halt after this event, and what happened."""
    after = _halt(rulebook, before, event, at) if isinstance(event, Halting) else None
    if after is None and before is None:
        return None, [Received.of(event, at, Reason("not_halted"))]
    if after and before and after.flags == before.flags:
        return before, [Received.of(event, at, Reason("halted_already"))]

    assert rulebook.continuous, "the event names one of its markets"
    notice = rulebook.continuous.notices.halted if after else rulebook.continuous.notices.resumed
    return after, [
        Received.of(event, at),
        HaltChanged(at, event.market, after),
        Message(at=at, id=notice, market=event.market, halt=after or before),
    ]


def _halt(rulebook: Rulebook, before: Halt | None, event: Halting, at: datetime) -> Halt:
    in_full = rulebook.markets[event.market].halts == "in_full"
    deactivate_orders = in_full or event.deactivate_orders
    return Halt(
        since=before.since if before else at,
        reason=event.reason,
        deactivate_orders=deactivate_orders,
        block_entry=in_full or event.block_entry,
        # A milder halt does not bring back the orders that an earlier one deactivated.
        orders_are_deactivated=deactivate_orders or bool(before and before.orders_are_deactivated),
    )
