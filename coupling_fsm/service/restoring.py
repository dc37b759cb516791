"""What a start on a restored database does. All that came after the backup is lost to it."""

from dataclasses import replace

from coupling_fsm.engine.effects import AlertRaised, Restored
from coupling_fsm.market_time import day_and_time
from coupling_fsm.rulebook.inputs import Input
from coupling_fsm.service.writing.isolation import for_each_running
from coupling_fsm.service.writing.transaction import SERVICE, Transaction
from coupling_fsm.store.history import SERVICE_STREAM
from coupling_fsm.store.sessions import SessionRecord

_ADVICE = (
    "Every session without an outcome is held. Ask the partners what they sent in that time, for "
    "later days too, and enter it. Check which markets are halted, since halts and resumptions "
    "are lost as well. A message that went out then would go again, so close such a session."
)


def hold_everything(transaction: Transaction) -> None:
    """Unlike in an outage, the partners were told that their events were stored. None retries."""

    def hold(stored: SessionRecord) -> None:
        if not stored.session.hold:
            origin = replace(SERVICE, reason="the database was restored")
            transaction.apply_input(stored, Input(type="desk.held"), origin)

    now, since = transaction.now, transaction.state.market_seen
    for_each_running(transaction, hold)
    transaction.record(SERVICE_STREAM, Restored(now, since))
    first, last = (day_and_time(each, transaction.rulebooks.zone) for each in (since, now))
    text = f"The database was restored. All from {first} to {last} is lost, halts included."
    alert = AlertRaised(now, "restored", text, _ADVICE, repeats=True, one_off=True)
    transaction.record(SERVICE_STREAM, alert)
