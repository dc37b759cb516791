"""Runs a copy of a session ahead, as if nothing more came."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from coupling_fsm.engine import instants
from coupling_fsm.engine.effects import Effect, Message
from coupling_fsm.engine.evaluation import Change, Evaluation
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


def run_ahead(ahead: Evaluation, until: datetime = END_OF_TIME) -> Iterator[None]:
    """Settle each instant before `until`, and pause after it. Every look ahead is this loop.

    It leaves out the desk's standing alerts, which look ahead themselves and change nothing.
    """
    while (instant := instants.next_instant(ahead)) < until:
        instants.settle(ahead, instant)
        yield


def advance_unwatched(auction: Auction, session: Session, until: datetime) -> Change:
    ahead = Evaluation(auction, session, session.clock)
    for _ in run_ahead(ahead, until):
        pass
    return Change(ahead.session, ahead.effects)


def by_step(effects: Iterable[Effect]) -> dict[int, Message]:
    return {e.step: e for e in effects if isinstance(e, Message) and e.step is not None}


def unobstructed(session: Session, now: datetime) -> Session:
    """The session with nothing in it that could make a step wait."""
    return session.but(_NO_OBSTACLE | {"clock": max(now, session.clock), "unsettled": True})


def next_message(auction: Auction, session: Session, now: datetime, id_: str) -> Message | None:
    """The next message with this id that a step will send."""
    ahead = Evaluation(auction, unobstructed(session, now), now)
    for _ in run_ahead(ahead):
        for effect in ahead.effects:
            if isinstance(effect, Message) and effect.id == id_:
                return effect
    return None


def would_stop_a_step(evaluation: Evaluation, doubt: Doubt) -> bool:
    """Whether a step is left that one of the doubt's events could avert."""
    alone = Doubt(doubt.number, doubt.partner, doubt.events, doubt.cause)
    session = unobstructed(evaluation.session, evaluation.now).but({"doubts": (alone,)})
    ahead = Evaluation(evaluation.auction, session, session.clock)
    return any(ahead.session.waiting for _ in run_ahead(ahead))
