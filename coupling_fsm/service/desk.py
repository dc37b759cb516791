"""The desk's actions: what each would do, and doing it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

from coupling_fsm.engine import core
from coupling_fsm.engine.effects import (
    AlertAcknowledged,
    Effect,
    Finished,
    Message,
    Received,
    StepChanged,
)
from coupling_fsm.engine.halts import apply as apply_to_market
from coupling_fsm.errors import Mistake
from coupling_fsm.market_time import END_OF_TIME, TICK
from coupling_fsm.notify.render import Letter
from coupling_fsm.rulebook.inputs import EVENTS, MARKET_EVENTS, AboutMarket, Input, Results
from coupling_fsm.rulebook.parsing import parse_market_event, parse_typed_input, typed_fields
from coupling_fsm.service import planner
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.store import alerts, halts, history
from coupling_fsm.store.journal import Origin
from coupling_fsm.store.sessions import Stored


@dataclass(frozen=True)
class Preview:
    ignored_because: str | None
    letters: list[tuple[Letter, int]]
    """What would go out at once, and to how many."""
    later: Sequence[Effect] = ()
    """What would follow if nothing more came."""
    ignored_results: Sequence[Received] = ()
    """A sign that others have finished the day, which should then be closed and not released."""


@dataclass(frozen=True)
class SessionAction:
    stored: Stored
    given: Input

    @property
    def stream(self) -> str:
        return self.stored.stream

    def take(self, ledger: Ledger, origin: Origin) -> str | None:
        """Returns why it was ignored, if it was."""
        return ledger.give(self.stored, self.given, origin).ignored_because

    def preview(self, ledger: Ledger) -> Preview:
        """As if the service were running, since only then is anything sent."""
        auction, at = self.stored.auction, max(ledger.now, self.stored.session.clock)
        session = core.advance(auction, self.stored.session, at).session
        session, applied = core.apply(auction, replace(session, outage=None), self.given, at)
        session, settled = core.advance(auction, session, at + TICK)
        later = core.advance(auction, session, END_OF_TIME).effects
        return replace(
            _preview_of(ledger, applied + settled),
            later=[each for each in later if isinstance(each, Message | StepChanged | Finished)],
            ignored_results=[
                each
                for each in history.of_stream(ledger.db, self.stream)
                if isinstance(each, Received) and each.ignored_because
                if EVENTS.get(each.type) is Results
            ],
        )


@dataclass(frozen=True)
class MarketAction:
    given: AboutMarket

    @property
    def stream(self) -> str:
        return halts.stream_of(self.given.market)

    def take(self, ledger: Ledger, origin: Origin) -> str | None:
        return ledger.give_to_market(self.given, origin).ignored_because

    def preview(self, ledger: Ledger) -> Preview:
        halt = halts.standing(ledger.db).get(self.given.market)
        return _preview_of(
            ledger, apply_to_market(ledger.rulebook, halt, self.given, ledger.now)[1]
        )


def action_for(
    ledger: Ledger, auction: str | None, day: date | None, kind: str, fields: dict[str, Any]
) -> SessionAction | MarketAction:
    if kind in MARKET_EVENTS:
        document = typed_fields(kind, fields, MARKET_EVENTS)
        return MarketAction(parse_market_event(ledger.rulebook, kind, document))
    if not (auction and day):
        absent = "delivery_day" if auction else "auction"
        raise Mistake("is missing", "Name the auction and its delivery day.", at=(absent,))
    stored = planner.session_for(ledger, auction, day)
    return SessionAction(stored, parse_typed_input(stored.auction, day, kind, fields))


def _preview_of(ledger: Ledger, effects: list[Effect]) -> Preview:
    return Preview(
        next(effect for effect in effects if isinstance(effect, Received)).ignored_because,
        [
            (mailing.letter, len(mailing.recipients))
            for effect in effects
            if isinstance(effect, Message)
            for mailing in ledger.post.to_market(effect, ledger.marks)[0]
        ],
    )


def acknowledge(ledger: Ledger, number: int, actor: str) -> alerts.OpenAlert:
    standing = {alert.id: alert for alert in alerts.all_open(ledger.db)}
    if not (alert := standing.get(number)):
        listed = ", ".join(map(str, standing)) or "none"
        raise Mistake(f"no alert {number} is open", f"The open ones are: {listed}.")
    if not alert.acknowledged_by:
        alerts.acknowledge(ledger.db, alert, actor, ledger.now)
        history.add(ledger.db, alert.stream, AlertAcknowledged(ledger.now, alert.key, actor))
    return alert
