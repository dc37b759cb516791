"""Tells the sessions of an outage: a time in which no event could be stored."""

from datetime import datetime

from coupling_fsm.market_time import day_and_time
from coupling_fsm.rulebook.inputs import OutageBegan
from coupling_fsm.service.writing.alerts import alert_once
from coupling_fsm.service.writing.isolation import for_each_running
from coupling_fsm.service.writing.sessions import create_new_sessions
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.history import SERVICE_STREAM
from coupling_fsm.store.sessions import SessionRecord


def begin(transaction: Transaction) -> None:
    """Begin an outage in each running session, from when the service was last seen."""
    since = transaction.state.market_seen
    create_new_sessions(transaction)

    def go_down(stored: SessionRecord) -> None:
        if not stored.session.is_down:
            transaction.apply_input(stored, OutageBegan(since=since), at=since)

    for_each_running(transaction, go_down)


def end(transaction: Transaction, at: datetime | None = None) -> None:
    """End it. An auction that the config no longer lists stays down, and so stays silent."""

    def come_back(stored: SessionRecord) -> None:
        if stored.session.is_down and stored.session.auction in transaction.state.auctions:
            transaction.apply_input(stored, transaction.settings.end_of_outage(), at=at)

    for_each_running(transaction, come_back)


def recover(transaction: Transaction, cause: str) -> None:
    """Record an outage that a running service notices only now that it is over."""
    since = day_and_time(transaction.state.market_seen, transaction.rulebook.zone)
    seconds = transaction.state.seconds_unseen(transaction.clock.real_now)
    text = f"No event could be stored for {seconds:.0f} s from {since}: {cause}."
    advice = "It works again. Partners should have retried; find the cause."
    begin(transaction)
    end(transaction)
    alert_once(transaction, SERVICE_STREAM, "outage", text, advice)
