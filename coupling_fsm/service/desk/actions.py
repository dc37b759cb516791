"""Carries out an operator's action, once, and only as it was previewed."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace

import sqlalchemy as sa

from coupling_fsm.engine.effects import AlertAcknowledged, Received, ToldByPhone
from coupling_fsm.errors import Mistake, printable, quoted
from coupling_fsm.notify.mime import read_letter
from coupling_fsm.notify.render import Letter
from coupling_fsm.rulebook import inputs
from coupling_fsm.service.desk.previews import Action, Preview, Previewer
from coupling_fsm.service.queries.not_reached import Call
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.sessions import session_for
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import alerts, history, journal, sent_mail
from coupling_fsm.store.journal import Origin

NEVER_REACH_THE_MARKET = (
    "desk.held",
    "desk.noted",
    "desk.explained",
    "desk.approval_withdrawn",
    "desk.close_withdrawn",
    "desk.offer_dismissed",
)
"""These need no preview. Stopping a message must never be refused for being a moment late."""


class StalePreview(Exception):
    """Raised when the session has changed since the action was previewed."""


@dataclass(frozen=True)
class Done:
    """What became of an action: applied, asked, ignored or duplicate."""

    status: str
    reason: str | None = None
    stream: str = ""
    history_before: int = 0
    """The history's last number before it. The messages after that are those that it let go."""
    resent_to: int = 0


def letters_since(
    db: sa.Connection, stream: str, history_id: int, until: float = math.inf
) -> list[Letter]:
    """The mail as it was written, whose times may be later than those of its preview."""
    mail = sent_mail.contents(db, stream, history_id)
    return [read_letter(content) for number, content in mail if number <= until]


def origin_of(operator: str, reason: str) -> Origin:
    if not inputs.is_an_operator(actor := printable(operator)):
        cause = f"{quoted(actor)} would pass for the service or a partner"
        raise Mistake(cause, "Give your own name.", at=("operator",))
    return Origin(actor, printable(reason))


def perform(
    transaction: Transaction, previewer: Previewer, action: Action, token: str | None = None
) -> Done:
    """Apply the action. The preview's `token` also tells a second click from a second action."""
    key = action.form_id or token
    origin = replace(
        origin_of(action.operator, action.reason), webhook_id=key, body=b"" if key else None
    )
    if key and journal.body_of(transaction.db, origin.actor, key) is not None:
        return Done("duplicate")
    shown = previewer.preview(Snapshot.within(transaction), action)
    if token and token != shown.token and action.type not in NEVER_REACH_THE_MARKET:
        raise StalePreview
    before = history.last_id(transaction.db)
    if ignored_because := _apply(transaction, action, shown, origin):
        return Done("ignored", ignored_because, history_before=before)
    return Done(
        "asked" if shown.awaits_a_second else "applied",
        None,
        shown.stream,
        before,
        sum(len(each.addresses) for each in shown.resend.copies) if shown.resend else 0,
    )


def acknowledge(transaction: Transaction, number: int, actor: str) -> alerts.OpenAlert:
    still_open = {alert.id: alert for alert in alerts.all_open(transaction.db)}
    if not (alert := still_open.get(number)):
        listed = ", ".join(map(str, still_open)) or "none"
        raise Mistake(f"no alert {number} is open", f"The open ones are: {listed}.")
    if not alert.acknowledged_by:
        alerts.acknowledge(transaction.db, alert, printable(actor), transaction.now)
        transaction.record(alert.stream, AlertAcknowledged(transaction.now, alert.key, actor))
    return alert


def note_a_call(
    transaction: Transaction, call: Call, numbers: Collection[int], operator: str, note: str
) -> list[ToldByPhone]:
    """Record that a member was told these messages. One that came during the call stays listed."""
    actor, note = origin_of(operator, note).actor, printable(note.strip()[:1000])
    told = []
    for issued in (lack.issued for lack in call.lacks if lack.issued.number in numbers):
        about = (call.member.name, issued.message.id, issued.number)
        told.append(effect := ToldByPhone(transaction.now, *about, actor, note))
        transaction.record(issued.stream, effect)
    return told


def _apply(transaction: Transaction, action: Action, shown: Preview, origin: Origin) -> str | None:
    given = shown.given
    if isinstance(given, inputs.AboutMarket):
        return transaction.apply_to_market(given, origin).ignored_because
    if shown.resend:
        shown.resend.queue(transaction)
    if action.auction in transaction.rulebook.haltable_markets:
        transaction.add_to_journal(
            shown.stream, given, origin, [Received.of(given, transaction.now)]
        )
        return None
    assert action.auction and action.delivery_day, "the preview has checked"
    stored = session_for(transaction, action.auction, action.delivery_day)
    return transaction.apply_input(stored, given, origin).ignored_because
