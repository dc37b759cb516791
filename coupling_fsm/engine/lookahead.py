"""Runs a copy of a session ahead, as if nothing more came and nothing made a step wait."""

from collections.abc import Iterator
from datetime import datetime

from coupling_fsm.engine import instants
from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.engine.session import Doubt, Session
from coupling_fsm.market_time import DAWN_OF_TIME, END_OF_TIME
from coupling_fsm.rulebook.model import Auction

_NO_OBSTACLE: dict[str, object] = {
    "hold": None,
    "needs_approval": frozenset(),
    "approved": frozenset(),
    "approvals": (),
    "doubts": (),
    "outage": None,
    "grace_until": DAWN_OF_TIME,
}


def unobstructed(session: Session, now: datetime) -> Session:
    return session.but(_NO_OBSTACLE | {"clock": max(now, session.clock), "unsettled": True})


def next_message(auction: Auction, session: Session, now: datetime, id_: str) -> Message | None:
    """The next message with this id that a step will send."""
    for ahead in _instants(auction, unobstructed(session, now)):
        for effect in ahead.effects:
            if isinstance(effect, Message) and effect.id == id_:
                return effect
    return None


def would_stop_a_step(evaluation: Evaluation, doubt: Doubt) -> bool:
    """Whether a final step is left that one of the doubt's events could avert."""
    alone = Doubt(doubt.number, doubt.partner, doubt.events, doubt.cause)
    session = unobstructed(evaluation.session, evaluation.now).but({"doubts": (alone,)})
    return any(ahead.session.waiting for ahead in _instants(evaluation.auction, session))


def _instants(auction: Auction, session: Session) -> Iterator[Evaluation]:
    """The copy after each of its instants, with that instant's effects."""
    ahead = Evaluation(auction, session, session.clock)
    while (instant := instants.next_instant(ahead)) < END_OF_TIME:
        ahead.effects.clear()
        instants.settle(ahead, instant)
        yield ahead
