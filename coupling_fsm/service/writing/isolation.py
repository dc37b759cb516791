"""Works through many sessions in one transaction, so that an error in one stops no other."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta

from coupling_fsm.engine.effects import AlertRaised
from coupling_fsm.service.writing.alerts import is_open
from coupling_fsm.service.writing.faults import FAULT_ALERT, SessionFault, blaming_session
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.streams import Stream

_RETRY_AFTER = timedelta(seconds=10)

Work = Callable[[SessionRecord], None]


def run_due_steps(transaction: Transaction) -> None:
    for stream, wakes_at in sessions.due(transaction.db, transaction.now).items():
        _isolated(transaction, stream, transaction.advance, wakes_at)


def for_each_running(transaction: Transaction, work: Work) -> None:
    for stream in sessions.streams(transaction.db, outcome=None):
        _isolated(transaction, stream, work, transaction.state.market_seen)


def set_aside(transaction: Transaction, fault: SessionFault, since: datetime) -> None:
    """Alert the desk to a failing session, and try it again shortly."""
    now = transaction.now
    sessions.set_aside(transaction.db, fault.stream, since, now + _RETRY_AFTER)
    if not is_open(transaction, fault.stream, FAULT_ALERT):
        transaction.faults.append(fault)
        alert = replace(FAULT_ALERT, text=f"{FAULT_ALERT.text}: {fault}")
        transaction.record(fault.stream, AlertRaised(now, alert))


def _isolated(transaction: Transaction, stream: Stream, work: Work, since: datetime) -> None:
    try:
        with blaming_session(stream), transaction.db.begin_nested():
            if stored := sessions.get(transaction.db, stream):
                work(stored)
    except SessionFault as fault:
        set_aside(transaction, fault, since)
