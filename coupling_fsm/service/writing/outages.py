"""Tells the sessions of an outage: a time in which silence proves nothing."""

from datetime import datetime

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.inputs import OutageBegan, OutageEnded
from coupling_fsm.market_time import day_and_time
from coupling_fsm.service.writing.alerts import alert_once
from coupling_fsm.service.writing.isolation import for_each_running
from coupling_fsm.service.writing.sessions import create_new_sessions
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.streams import SERVICE_STREAM


def begin(transaction: Transaction, since: datetime | None = None) -> None:
    """Begin an outage in each running session, by default from when the service was last seen.

    No step runs in an outage, so market time then moves on without waiting for any proof.
    """
    last_seen = transaction.state.market_seen
    transaction.clock.move_on(None)
    create_new_sessions(transaction)

    def go_down(stored: SessionRecord) -> None:
        if not stored.session.is_down:
            transaction.apply_input(stored, OutageBegan(since=since or last_seen), at=last_seen)

    for_each_running(transaction, go_down)


def end(
    transaction: Transaction, at: datetime | None = None, ending: OutageEnded | None = None
) -> None:
    """End it, unless a cause lasts. An auction that the config no longer lists stays down."""

    def come_back(stored: SessionRecord) -> None:
        if stored.session.is_down and stored.session.auction in transaction.state.auctions:
            transaction.apply_input(stored, ending or transaction.settings.end_of_outage(), at=at)

    if not transaction.is_in_outage:
        for_each_running(transaction, come_back)


def await_retries(transaction: Transaction) -> None:
    """Make a short outage, because one node may have missed a request. It never holds a session."""
    begin(transaction)
    if not transaction.state.is_missed:  # Or a longer one is ending, by the usual rule.
        grace = transaction.settings.grace_seconds
        end(transaction, ending=OutageEnded(grace_seconds=grace, may_hold=False))


def recover(transaction: Transaction, cause: str) -> None:
    """Record an outage that a running service notices only now that it is over."""
    since = day_and_time(transaction.state.market_seen, transaction.rulebook.zone)
    seconds = transaction.state.seconds_unseen(transaction.clock.real_now)
    text = f"No event could be stored for {seconds:.0f} s from {since}: {cause}."
    advice = "It works again. Partners should have retried; find the cause."
    begin(transaction)
    end(transaction)
    alert_once(transaction, SERVICE_STREAM, Worded(name="outage", text=text, advice=advice))
