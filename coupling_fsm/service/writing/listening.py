"""Decides, as each transaction begins, whether the service was listening since the last one.

If anything says that it was not, the sessions are told of an outage before any step can run.
"""

from datetime import datetime

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.service.writing import outages
from coupling_fsm.service.writing.alerts import alert_once
from coupling_fsm.service.writing.status import NodeStatus
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.service import service_state
from coupling_fsm.streams import SERVICE_STREAM

_RETRIES_FIRST = "Steps wait for the grace, so that the partners' retries come first."


def account_for_gaps(transaction: Transaction, status: NodeStatus) -> None:
    clock = transaction.clock
    clock.settled.update(refused := status.in_flight.refused())
    limit = status.timing.outage_limit
    gap, lost_nodes = _gap(transaction, status), _drop_silent_nodes(transaction, limit)
    _note_own_deafness(transaction, status, is_after_a_gap=bool(gap))

    if gap:
        outages.recover(transaction, gap)
    elif lost_nodes or refused:
        outages.await_retries(transaction)
        what = f"did not answer for {limit:g} s" if lost_nodes else "could not store a request"
        advice = f"{_RETRIES_FIRST} Check each node, and its link to the database."
        alert_once(
            transaction,
            SERVICE_STREAM,
            Worded(name="node_missed", text=f"A node {what}.", advice=advice),
        )
    if transaction.is_in_outage:
        outages.begin(transaction, _unreached_since(transaction, status))
    elif transaction.state.is_missed:
        outages.begin(transaction)  # For any session that has been created since.
        outages.end(transaction)


def leave(transaction: Transaction) -> None:
    """Take a node that is stopping off the list. It has begun to refuse requests."""
    _forget(transaction, {transaction.clock.node})
    if transaction.state.read_until:
        outages.await_retries(transaction)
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
        state = transaction.state
        transaction.change_state(
            read_until={node: at for node, at in state.read_until.items() if node not in nodes},
            deaf={node: why for node, why in state.deaf.items() if node not in nodes},
        )
