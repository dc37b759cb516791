"""What the desk sees before it acts, and its word that it has seen an alert."""

from dataclasses import dataclass, replace

from coupling_fsm.engine import core
from coupling_fsm.engine.effects import (
    AlertAcknowledged,
    Effect,
    Finished,
    Message,
    Received,
    StepChanged,
)
from coupling_fsm.errors import Mistake
from coupling_fsm.market_time import END_OF_TIME, TICK
from coupling_fsm.notify.render import Letter
from coupling_fsm.rulebook.inputs import EVENTS, Input, Results
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.store import alerts, history
from coupling_fsm.store.sessions import Stored


@dataclass(frozen=True)
class Preview:
    ignored_because: str | None
    letters: list[tuple[Letter, int]]
    """What would go out at once, and to how many."""
    later: list[Effect]
    """What would follow if nothing more came."""
    ignored_results: list[Received]
    """A sign that others have finished the day, which should then be closed and not released."""


def preview(ledger: Ledger, stored: Stored, given: Input) -> Preview:
    """As if the service were running, since only then is anything sent."""
    auction, at = stored.auction, max(ledger.now, stored.session.clock)
    session = core.advance(auction, stored.session, at).session
    session, applied = core.apply(auction, replace(session, outage=None), given, at)
    session, settled = core.advance(auction, session, at + TICK)
    later = core.advance(auction, session, END_OF_TIME).effects
    return Preview(
        next(effect for effect in applied if isinstance(effect, Received)).ignored_because,
        [
            (mailing.letter, len(mailing.recipients))
            for effect in applied + settled
            if isinstance(effect, Message)
            for mailing in ledger.post.to_market(effect, stored, ledger.marks)[0]
        ],
        [effect for effect in later if isinstance(effect, Message | StepChanged | Finished)],
        [
            effect
            for effect in history.of_stream(ledger.db, stored.stream)
            if isinstance(effect, Received) and effect.ignored_because
            if EVENTS.get(effect.type) is Results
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
