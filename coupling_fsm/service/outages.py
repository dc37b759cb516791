"""Telling the sessions of a time in which no event could be stored."""

from coupling_fsm.engine.effects import AlertRaised
from coupling_fsm.market_time import day_and_time
from coupling_fsm.rulebook.inputs import OutageBegan
from coupling_fsm.service import planner
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.store.history import SERVICE_STREAM
from coupling_fsm.store.sessions import SessionRecord

STALL_SECONDS = 5
"""A service that has stored nothing for longer than this was not listening."""


def has_stalled(ledger: Ledger, limit: float = STALL_SECONDS) -> bool:
    return (ledger.real_now - ledger.state.real_seen).total_seconds() > limit


def begin(ledger: Ledger) -> None:
    """It began when the service was last seen."""
    since = ledger.state.market_seen
    planner.create_since(ledger, since)

    def go_down(stored: SessionRecord) -> None:
        if not stored.session.is_down:
            ledger.give(stored, OutageBegan(since=since), at=since)

    ledger.for_each_running(go_down)


def end(ledger: Ledger) -> None:
    """An auction that the config no longer lists stays in its outage, and so stays silent."""

    def come_back(stored: SessionRecord) -> None:
        if stored.session.is_down and stored.session.auction in ledger.state.auctions:
            ledger.give(stored, ledger.config.settings.end_of_outage())

    ledger.for_each_running(come_back)


def recover(ledger: Ledger, cause: str) -> None:
    """From an outage that a running service has only just noticed."""
    since = day_and_time(ledger.state.market_seen, ledger.rulebook.zone)
    seconds = (ledger.real_now - ledger.state.real_seen).total_seconds()
    text = f"No event could be stored for {seconds:.0f} s from {since}: {cause}."
    advice = "It works again. Partners should have retried; find the cause."
    begin(ledger)
    end(ledger)
    ledger.alert(SERVICE_STREAM, AlertRaised(ledger.now, "outage", text, advice, one_off=True))
