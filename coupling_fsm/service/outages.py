"""Telling the sessions of a time in which no event could be stored."""

from coupling_fsm.rulebook.inputs import OutageBegan
from coupling_fsm.service import planner
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.store import sessions

STALL_SECONDS = 5
"""A service that has stored nothing for longer than this was not listening."""


def has_stalled(ledger: Ledger, limit: float = STALL_SECONDS) -> bool:
    return (ledger.real_now - ledger.presence.real_seen).total_seconds() > limit


def begin(ledger: Ledger) -> None:
    """It began when the service was last seen."""
    since = ledger.presence.market_seen
    planner.create_since(ledger, since)
    for stored in sessions.without_outcome(ledger.db):
        if not stored.session.is_down:
            ledger.give(stored, OutageBegan(since=since), at=since)


def end(ledger: Ledger) -> None:
    """An auction that the config no longer lists stays in its outage, and so stays silent."""
    for stored in sessions.without_outcome(ledger.db):
        if stored.session.auction in ledger.presence.auctions:
            ledger.give(stored, ledger.config.settings.end_of_outage())
