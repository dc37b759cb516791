"""Finds each outage, a time in which silence proves nothing, and tells the sessions of it."""

from datetime import datetime

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.inputs import OutageBegan, OutageEnded
from coupling_fsm.market_time import day_and_time
from coupling_fsm.service.writing.alerting import alert_once
from coupling_fsm.service.writing.sessions import create_new_sessions, for_each_running
from coupling_fsm.service.writing.status import NodeStatus
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.service import service_state
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.streams import SERVICE_STREAM

_RETRIES_FIRST = "Steps wait for the grace, so that the partners' retries come first."


def account_for_gaps(transaction: Transaction, status: NodeStatus) -> None:
    """Called as each transaction begins, before any step can run."""
    clock = transaction.clock
    clock.settled.update(refused := status.in_flight.refused())
    limit = status.timing.outage_limit
    gap, lost_nodes = _gap(transaction, status), _drop_silent_nodes(transaction, limit)
    _note_own_deafness(transaction, status, is_after_a_gap=bool(gap))

    if gap:
        recover(transaction, gap)
    elif lost_nodes or refused:
        await_retries(transaction)
        what = f"did not answer for {limit:g} s" if lost_nodes else "could not store a request"
        advice = f"{_RETRIES_FIRST} Check each node, and its link to the database."
        alert_once(
            transaction,
            SERVICE_STREAM,
            Worded(name="node_missed", source="service", text=f"A node {what}.", advice=advice),
        )
    if transaction.is_in_outage:
        begin(transaction, _unreached_since(transaction, status))
    elif transaction.state.is_missed:
        begin(transaction)  # For any session that has been created since.
        end(transaction)


def leave(transaction: Transaction) -> None:
    """Take a node that is stopping off the list. It has begun to refuse requests."""
    _forget(transaction, {transaction.clock.node})
    if transaction.state.read_until:
        await_retries(transaction)
    service_state.save_changing(transaction.db, transaction.state)


def _gap(transaction: Transaction, status: NodeStatus) -> str | None:
    """Why no node has been writing, if none has."""
    state, lost = transaction.state, status.lost_database
    unseen = state.seconds_unseen(transaction.clock.real_now)
    # What only this node has missed is no gap, if another has been writing all along.
    was_covered = (
        state.real_seen != status.state.real_seen and unseen <= status.timing.presence_limit
    )
    if lost and not was_covered:
        return f"the database was unavailable ({lost})"
    return (
        "the process or its database stood still" if unseen > status.timing.outage_limit else None
    )


def _drop_silent_nodes(transaction: Transaction, limit: float) -> set[str | None]:
    """Wait no longer for a node that has stopped showing how far it has read."""
    clock = transaction.clock
    oldest = clock.real_now.timestamp() - limit
    silent: set[str | None] = {
        node
        for node, at in transaction.state.read_until.items()
        # One that is deaf is in an outage of its own, and shows as little as it may.
        if node != clock.node and at < (oldest - limit if node in clock.state.deaf else oldest)
    }
    _forget(transaction, silent)
    return silent


def _note_own_deafness(
    transaction: Transaction, status: NodeStatus, *, is_after_a_gap: bool
) -> None:
    clock, limit = transaction.clock, status.timing.outage_limit
    reason = status.unreached and status.unreached.reason
    if not (reason or is_after_a_gap) and clock.seconds_unproven > limit:
        reason = f"a request has waited for over {limit:g} s to be stored"
    deaf = {node: why for node, why in transaction.state.deaf.items() if node != clock.node}
    if (deaf := deaf | ({status.node: reason} if reason else {})) != transaction.state.deaf:
        transaction.change_state(deaf=deaf)


def _unreached_since(transaction: Transaction, status: NodeStatus) -> datetime | None:
    if not status.unreached:
        return None
    state, real = transaction.state, transaction.clock.reading.real_at(status.unreached.since)
    return min(state.clock_at(real), state.market_seen)


def _forget(transaction: Transaction, nodes: set[str | None]) -> None:
    if nodes:
        for field in ("read_until", "arriving_since", "deaf"):
            by_node = getattr(transaction.state, field).items()
            transaction.change_state(**{field: {n: v for n, v in by_node if n not in nodes}})


def begin(transaction: Transaction, since: datetime | None = None) -> None:
    """Begin an outage in each running session, by default from when the service was last seen.

    No step runs in an outage, so market time then moves on without waiting for any proof.
    """
    last_seen = transaction.state.market_seen
    transaction.change_state(down_since=transaction.state.down_since or since or last_seen)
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
        if is_long(transaction):
            transaction.change_state(
                back_at=transaction.now, real_back_at=transaction.clock.real_now
            )
        transaction.change_state(down_since=None)
        for_each_running(transaction, come_back)


def is_long(transaction: Transaction) -> bool:
    """Whether there is an outage that has lasted for longer than the grace."""
    lasted = transaction.now - (transaction.state.down_since or transaction.now)
    return lasted.total_seconds() > transaction.settings.grace_seconds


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
