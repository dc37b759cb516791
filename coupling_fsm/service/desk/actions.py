"""Carries out an operator's action, once, and only as it was previewed."""

from coupling_fsm.engine.effects import AlertAcknowledged, Received
from coupling_fsm.errors import Mistake, printable, quoted
from coupling_fsm.rulebook import inputs
from coupling_fsm.service.desk.previews import Action, Preview, Previewer
from coupling_fsm.service.ingest.events import Answer
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.sessions import session_for
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import alerts, journal, sent_mail
from coupling_fsm.store.journal import Origin, is_an_operator

NEVER_REACH_THE_MARKET = ("desk.held", "desk.noted")
"""These need no preview. Stopping a message must never be refused for being a moment late."""


class StalePreview(Exception):
    """Raised when the session has changed since the action was previewed."""


def perform(
    transaction: Transaction, previewer: Previewer, action: Action, token: str | None = None
) -> Answer:
    """Apply the action. The preview's `token` also tells a second click from a second action."""
    actor = printable(action.operator)
    if not is_an_operator(actor):
        cause = f"{quoted(actor)} would pass for the service or a partner"
        raise Mistake(cause, "Give your own name.", at=("operator",))
    if token and journal.bodies_of(transaction.work, actor, [token]) != [None]:
        return Answer("duplicate")
    shown = previewer.preview(Snapshot.within(transaction), action)
    if token and token != shown.token and action.type not in NEVER_REACH_THE_MARKET:
        raise StalePreview
    origin = Origin(actor, printable(action.reason), token, b"" if token else None)
    if ignored_because := _apply(transaction, action, shown, origin):
        return Answer("ignored", ignored_because)
    return Answer("asked" if shown.given.type == "desk.approval_asked" else "applied")


def acknowledge(transaction: Transaction, number: int, actor: str) -> alerts.OpenAlert:
    still_open = {alert.id: alert for alert in alerts.all_open(transaction.work.flushed())}
    if not (alert := still_open.get(number)):
        listed = ", ".join(map(str, still_open)) or "none"
        raise Mistake(f"no alert {number} is open", f"The open ones are: {listed}.")
    if not alert.acknowledged_by:
        alerts.acknowledge(transaction.work.flushed(), alert, printable(actor), transaction.now)
        transaction.record(alert.stream, AlertAcknowledged(transaction.now, alert.key, actor))
    return alert


def _apply(transaction: Transaction, action: Action, shown: Preview, origin: Origin) -> str | None:
    given = shown.given
    if isinstance(given, inputs.AboutMarket):
        return transaction.apply_to_market(given, origin).ignored_because
    if isinstance(given, inputs.AboutMessage) and given.type == "desk.resent":
        sent_mail.retry_failed(
            transaction.work.flushed(), shown.stream, given.message, transaction.clock.real_now
        )
        transaction.has_changed_outbox = True
    if action.auction in transaction.rulebook.haltable_markets:
        transaction.add_to_journal(
            shown.stream, given, origin, [Received.of(given, transaction.now)]
        )
        return None
    assert action.auction and action.delivery_day, "the preview has checked"
    stored = session_for(transaction, action.auction, action.delivery_day)
    return transaction.apply_input(stored, given, origin).ignored_because
