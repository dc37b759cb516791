"""Carries out an operator's action, once, and only as it was previewed."""

import math
from collections.abc import Collection, Container, Iterable
from dataclasses import dataclass, replace

import sqlalchemy as sa

from coupling_fsm import inputs
from coupling_fsm.engine.effects import AlertAcknowledged, Received, ToldByPhone
from coupling_fsm.errors import Mistake, printable, quoted, some_of
from coupling_fsm.members.directory import Member
from coupling_fsm.notify.mime import read_letter
from coupling_fsm.service.desk.previews import Action, Preview, Previewer
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.messages import Issued
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.sessions import session_for
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.mail import sent_mail
from coupling_fsm.store.sessions import SessionRecord, alerts, history, journal
from coupling_fsm.store.sessions.journal import Origin
from coupling_fsm.streams import SERVICE_STREAM, SessionStream, Stream
from coupling_fsm.wording.reasons import why_ignored
from coupling_fsm.wording.render import Letter


class StalePreview(Exception):
    """Raised when the session has changed since the action was previewed."""


@dataclass(frozen=True)
class Done:
    """What became of an action: applied, asked, ignored or duplicate."""

    status: str
    reason: str | None = None
    stream: Stream = SERVICE_STREAM
    history_before: int = 0
    """The history's last number before it. The messages after that are those that it let go."""
    resent_to: int = 0


def letters_since(
    db: sa.Connection, stream: Stream, history_id: int, until: float = math.inf
) -> list[Letter]:
    """The mail as it was written, whose times may be later than those of its preview."""
    mail = sent_mail.contents(db, stream, history_id)
    return [read_letter(content) for number, content in mail if number <= until]


def origin_of(operator: str, reason: str) -> Origin:
    if not inputs.is_an_operator(actor := printable(operator)):
        cause = f"{quoted(actor)} would pass for the service or a partner"
        raise Mistake(cause, "Give your own name.", at=("operator",))
    if len(reason) > inputs.LONGEST_TEXT:
        cause = f"has {len(reason):,} characters"
        raise Mistake(cause, f"Shorten it to {inputs.LONGEST_TEXT:,}.", at=("reason",))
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
    if token and token != shown.token and (inputs.needs_preview(action.type) or shown.must_be_read):
        raise StalePreview
    before = history.last_id(transaction.db)
    received = _apply(transaction, shown, origin)
    if why := why_ignored(received, previewer.titles.for_programs(shown.stream)):
        return Done("ignored", why, shown.stream, before)
    return Done(
        "asked" if shown.awaits_a_second else "applied",
        None,
        shown.stream,
        before,
        sum(len(each.addresses) for each in shown.resend.copies) if shown.resend else 0,
    )


def require_open(db: sa.Connection, numbers: Iterable[int]) -> None:
    still_open = [alert.id for alert in alerts.all_open(db)]
    for number in (each for each in numbers if each not in still_open):
        listed = some_of(map(str, still_open), most=20) or "none"
        raise Mistake(f"no alert {number} is open", f"The open ones are: {listed}.")


def acknowledge(
    transaction: Transaction, numbers: Container[int], actor: str
) -> list[alerts.OpenAlert]:
    """Return those of them that were open. One that has cleared by itself is as good."""
    found = [each for each in alerts.all_open(transaction.db) if each.id in numbers]
    for each in (each for each in found if not each.is_acknowledged):
        alerts.acknowledge(transaction.db, each, printable(actor), transaction.now)
        seen = replace(each.alert, subjects=())
        transaction.record(each.stream, AlertAcknowledged(transaction.now, seen, actor))
    return found


def closings(
    expired: Iterable[SessionRecord], operator: str, outcome: str, reason: str
) -> list[Action]:
    """The actions that close these sessions, less those that await another operator than this.

    Each needs a transaction of its own, since a year of them would delay a deadline.
    """
    found = []
    for stored in expired:
        if outcome not in stored.auction.outcomes:
            fix = f"Leave that auction out, or use one of: {', '.join(stored.auction.outcomes)}."
            raise Mistake(f"{stored.stream} cannot end as {quoted(outcome)}", fix, at=("outcome",))
        if not stored.session.awaits_second_after(operator):
            about = (stored.session.auction, stored.session.delivery_day, {"outcome": outcome})
            found.append(Action("desk.closed", operator, *about, reason))
    return found


def note_a_call(
    transaction: Transaction, member: Member, numbers: Collection[int], operator: str, note: str
) -> list[Issued]:
    """Record that a member was told these messages, even if it no longer needs to be."""
    origin = origin_of(operator, note.strip())
    its_own = {
        row.history_id for row in sent_mail.to_addresses(transaction.db, member.all_addresses)
    }
    if strange := {*numbers} - its_own:
        cause = f"message {min(strange)} was never meant for {member.name}"
        raise Mistake(cause, "Nothing was recorded. Check its number.", at=("message",))
    told = sorted(messages.numbered(Snapshot.within(transaction), {*numbers}).items())
    for number, issued in told:
        about = (member.name, issued.message.id, number)
        transaction.record(
            issued.stream, ToldByPhone(transaction.now, *about, origin.actor, origin.reason)
        )
    return [issued for _, issued in told]


def _apply(transaction: Transaction, shown: Preview, origin: Origin) -> Received:
    given = shown.given
    if isinstance(given, inputs.AboutMarket):
        return transaction.apply_to_market(given, origin)
    if shown.resend:
        shown.resend.queue(transaction)
    if not isinstance(stream := shown.stream, SessionStream):
        return transaction.apply_to_desk(stream, given, origin)
    stored = session_for(transaction, stream.auction, stream.delivery_day)
    first = transaction.apply_input(stored, given, origin)
    origin = replace(origin, webhook_id=None, body=None)
    more = [transaction.apply_input(stored, each, origin, first.at) for each in shown.more]
    return next((each for each in [first, *more] if not each.ignored_because), first)
