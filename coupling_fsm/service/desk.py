"""Carrying out an operator's action, once, and only as it was previewed."""

from coupling_fsm.engine.effects import AlertAcknowledged
from coupling_fsm.errors import Mistake, printable, quoted
from coupling_fsm.rulebook import inputs
from coupling_fsm.service import planner
from coupling_fsm.service.intake import Answer
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.overview import Snapshot
from coupling_fsm.service.previews import Action, Preview, preview
from coupling_fsm.store import alerts, history, journal, sent_mail, sessions
from coupling_fsm.store.journal import Origin, is_an_operator

NEVER_REACH_THE_MARKET = ("desk.held", "desk.noted")
"""These need no preview. Stopping a message must never be refused for being a moment late."""


class StalePreview(Exception):
    """The session has changed since the preview."""


def perform(ledger: Ledger, action: Action, token: str | None = None) -> Answer:
    """`token` is the preview's. It also tells a second click from a second action."""
    actor = printable(action.operator)
    if not is_an_operator(actor):
        cause = f"{quoted(actor)} would pass for the service or a partner"
        raise Mistake(cause, "Give your own name.", at=("operator",))
    if token and journal.bodies_of(ledger.work, actor, [token]) != [None]:
        return Answer("duplicate")
    shown = preview(Snapshot.within(ledger), ledger.mailroom, action)
    if token and token != shown.token and action.type not in NEVER_REACH_THE_MARKET:
        raise StalePreview
    origin = Origin(actor, printable(action.reason), token, b"" if token else None)
    if ignored_because := _give(ledger, action, shown, origin):
        return Answer("ignored", ignored_because)
    return Answer("asked" if shown.given.type == "desk.approval_asked" else "applied")


def is_held(ledger: Ledger, action: Action) -> bool:
    """Whether the session that an action was about is held now."""
    if not (action.auction and action.delivery_day):
        return False
    stored = sessions.find(ledger.db, action.auction, action.delivery_day)
    return bool(stored and stored.session.hold)


def acknowledge(ledger: Ledger, number: int, actor: str) -> alerts.OpenAlert:
    standing = {alert.id: alert for alert in alerts.all_open(ledger.db)}
    if not (alert := standing.get(number)):
        listed = ", ".join(map(str, standing)) or "none"
        raise Mistake(f"no alert {number} is open", f"The open ones are: {listed}.")
    if not alert.acknowledged_by:
        alerts.acknowledge(ledger.db, alert, printable(actor), ledger.now)
        history.add(ledger.work, alert.stream, AlertAcknowledged(ledger.now, alert.key, actor))
    return alert


def _give(ledger: Ledger, action: Action, shown: Preview, origin: Origin) -> str | None:
    given = shown.given
    if isinstance(given, inputs.AboutMarket):
        return ledger.give_to_market(given, origin).ignored_because
    if isinstance(given, inputs.AboutMessage) and given.type == "desk.resent":
        sent_mail.retry_failed(ledger.db, shown.stream, given.message, ledger.real_now)
        ledger.wakes_senders = True
    if action.auction in ledger.rulebook.haltable_markets:
        ledger.note(shown.stream, given, origin)
        return None
    assert action.auction and action.delivery_day, "the preview has checked"
    stored = planner.session_for(ledger, action.auction, action.delivery_day)
    return ledger.give(stored, given, origin).ignored_because
