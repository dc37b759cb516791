"""The alerts about delivery. Each is open for as long as its facts hold, and its text follows them.

There is one for each kind of trouble, however many messages it touches. It is raised again when it
gains a subject, so that an acknowledgement never hides news.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta

from coupling_fsm.config.members import Directory, is_a_large_loss
from coupling_fsm.engine.effects import AlertCleared, AlertRaised
from coupling_fsm.errors import some_of
from coupling_fsm.service.queries.not_reached import LATE_AFTER, NotReached, not_reached
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.status import NodeStatus, Trouble
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import alerts, outbox
from coupling_fsm.store.history import SERVICE_STREAM
from coupling_fsm.store.sent_mail import Delivery

_LATE, _REFUSED, _DESK_LATE = "mail_late", "mail_refused:addresses", "mail_late:desk"
_WEBHOOK_LATE, _EXPIRING = "webhook_late", "participants_expiring"
_A_WEEK = timedelta(days=7)
_OF_ONE_NODE = ("relay_down", "bounces_unread", "folder_unread")
_CALL_LIST = "Phone anyone under Not reached, which `coupling-fsm not-reached` also lists."


@dataclass(frozen=True)
class Changes:
    """How the open alerts differ from the facts. It is worked out apart from the writer."""

    seen: list[alerts.OpenAlert]
    wanted: dict[str, Trouble | None]
    """By key, what the alert should say, or None if it should be cleared."""

    def apply(self, transaction: Transaction) -> None:
        if alerts.open_in(transaction.db, SERVICE_STREAM) != self.seen:
            return  # Another node has been quicker, and may have known more.
        now, open_ones = transaction.now, {each.key: each for each in self.seen}
        for key, trouble in self.wanted.items():
            old = open_ones.get(key)
            is_news = trouble and not (old and set(trouble.subjects) <= set(old.subjects))
            if old and (is_news or not trouble or old.advice != trouble.advice):
                transaction.record(SERVICE_STREAM, AlertCleared(now, key))
                old = None
            if trouble:
                if not old:
                    alert = AlertRaised(now, key, trouble.text, trouble.advice)
                    transaction.record(SERVICE_STREAM, alert)
                db = transaction.db
                alerts.reword(db, SERVICE_STREAM, key, trouble.text, sorted(trouble.subjects))


def changes(snapshot: Snapshot, directory: Directory, status: NodeStatus) -> Changes | None:
    found, seen = not_reached(snapshot, directory), alerts.open_in(snapshot.db, SERVICE_STREAM)
    behind = outbox.queues_behind(snapshot.db, snapshot.real_now() - LATE_AFTER)
    troubles = {
        _LATE: _late(found),
        _EXPIRING: _expiring(directory, snapshot.today),
        _REFUSED: _refused(found.failing, directory),
        _DESK_LATE: _desk_late(snapshot) if outbox.DESK in behind else None,
        _WEBHOOK_LATE: _webhooks_late(snapshot, [q for q in behind if q not in outbox.MAIL]),
        **dict.fromkeys(_ours_to_clear(seen, snapshot, status)),
        **{f"{t.cause}:{status.node}": t for t in list(status.link_troubles.values()) if t},
    }
    said = {each.key: (each.text, each.advice, each.subjects) for each in seen}
    wanted = {
        key: trouble
        for key, trouble in troubles.items()
        if said.get(key) != (trouble and (trouble.text, trouble.advice, sorted(trouble.subjects)))
    }
    return Changes(seen, wanted) if wanted else None


def _ours_to_clear(
    seen: list[alerts.OpenAlert], snapshot: Snapshot, status: NodeStatus
) -> Iterator[str]:
    """The alerts about this node's own links, and about those of nodes that have gone."""
    for alert in seen:
        cause, node = alert.key.partition(":")[0], alert.key.rpartition(":")[2]
        if cause in _OF_ONE_NODE and (node == status.node or node not in snapshot.state.read_until):
            yield alert.key


def _expiring(directory: Directory, today: date) -> Trouble | None:
    """Many last days fall together, as at the end of a year, if nobody has renewed the list."""
    days = directory.last_days
    current = sum(count for day, count in days.items() if not day or day >= today - _A_WEEK)
    ending = sorted(day for day in days if day and abs(day - today) <= _A_WEEK)
    if not is_a_large_loss(count := sum(days[each] for each in ending), current):
        return None
    past = sum(days[each] for each in ending if each < today)
    text = f"{count} of {current} addresses have a last day near today, from {ending[0]}."
    text += f" {past} of them get no mail any more." * bool(past)
    advice = "If those members stay, change the day in the participant list."
    return Trouble(_EXPIRING, text, advice, ("past",) * is_a_large_loss(past, current))


def _late(found: NotReached) -> Trouble | None:
    """It names the member if none of its addresses has the message, and otherwise the address."""
    rows, members = found.late, defaultdict(list)
    for call in found.calls:
        for row in (row for lack in call.lacks for row in lack.deliveries):
            members[row.history_id, row.recipient].append(call.member.name)
    by_message: dict[int, list[Delivery]] = defaultdict(list)
    for row in rows:
        by_message[row.history_id].append(row)
    sentences = [
        f"{own[0].label} for {own[0].stream} is not delivered to {some_of(names)}"
        for _, own in sorted(by_message.items(), reverse=True)
        for names in [
            (x for r in own for x in members.get((r.history_id, r.recipient), [r.recipient]))
        ]
    ]
    if not sentences:
        return None
    why = next((f" The last try gave: {row.reply}" for row in rows if row.reply), "")
    advice = f"It is tried again and again. Check the relay. {_CALL_LIST}"
    return Trouble(_LATE, f"{some_of(sentences, '; ')}.{why}", advice, (*map(str, by_message),))


def _refused(rows: list[Delivery], directory: Directory) -> Trouble | None:
    def described(row: Delivery) -> str:
        names = [m.name for m in directory.members_at(row.recipient) if m.name != row.recipient]
        return f"{row.recipient} ({row.reply})" + (f" of {some_of(names)}" if names else "")

    if not (latest := {row.recipient: row for row in rows}):
        return None
    text = (
        f"Mail was refused for {len(latest)} of the recipients: "
        f"{some_of(map(described, reversed(latest.values())), '; ')}. "
        f"It carried {some_of(row.label for row in reversed(rows))}."
    )
    advice = f"It is not tried again. Mend the list or the cause, and resend it. {_CALL_LIST}"
    return Trouble(_REFUSED, text, advice, (*latest,))


def _desk_late(snapshot: Snapshot) -> Trouble:
    """It has no subjects, since the mail of this very alert will be late too."""
    oldest = outbox.oldest_pending(snapshot.db, [outbox.DESK])
    assert oldest, "its queue is behind"
    text = f"The desk's own mail to {oldest.recipient} {_is_late(oldest)}"
    return Trouble(_DESK_LATE, text, "Check the relay. Until then, watch the board for alerts.")


def _webhooks_late(snapshot: Snapshot, queues: list[str]) -> Trouble | None:
    oldest = [*filter(None, (outbox.oldest_pending(snapshot.db, [each]) for each in queues))]
    text = " ".join(
        f"The webhook {each.label} to {each.recipient} {_is_late(each)}" for each in oldest
    )
    advice = "It is tried again and again. Tell that system's people: they may have to act by hand."
    return Trouble(_WEBHOOK_LATE, text, advice, (*queues,)) if queues else None


def _is_late(late: outbox.PendingDelivery) -> str:
    return "is not delivered after a minute" + (f": {late.reply}" if late.reply else ".")
