"""Has the channels look after their connections, and keeps the alerts about delivery true.

There is one alert for each kind of trouble, however many messages it touches.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any

from coupling_fsm.engine.alerts import Alert, LateMail, MailLate, MailRefused, Worded
from coupling_fsm.errors import DatabaseUnavailable, some_of
from coupling_fsm.members.directory import Directory, is_a_large_loss
from coupling_fsm.service.delivery.channels import Channel
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.service.node import Node
from coupling_fsm.service.queries.not_reached import LATE_AFTER, NotReached, not_reached
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.alerting import keep_current, standing
from coupling_fsm.service.writing.status import NodeStatus
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import sessions
from coupling_fsm.store.mail import outbox
from coupling_fsm.store.mail.sent_mail import Delivery
from coupling_fsm.streams import SERVICE_STREAM
from coupling_fsm.threads import in_thread

_REST_PER_SECOND_OF_WORK = 5
_A_WEEK = timedelta(days=7)
_CAUSES = (
    *("mail_late", "mail_refused", "webhook_late", "participants_expiring"),
    *("relay_down", "bounces_unread", "folder_unread"),
)


@dataclass(frozen=True)
class Changes:
    """How the open alerts differ from the facts. It is worked out apart from the writer."""

    seen: list[Alert]
    called_for: list[Alert]

    def apply(self, transaction: Transaction) -> None:
        # Else another node has been quicker, and may have known more.
        if standing(transaction.db, SERVICE_STREAM, _CAUSES) == self.seen:
            keep_current(transaction, SERVICE_STREAM, _CAUSES, self.called_for)


@dataclass(eq=False)
class DeliveryWatch:
    """It reads apart from the writer, since a long call list must delay no deadline."""

    node: Node
    channels: Sequence[Channel[Any]]
    participants: Participants
    _is_under_watch = False

    async def run(self) -> None:
        interval = self.node.status.timing.delivery_interval
        async with asyncio.TaskGroup() as loops:
            for channel in self.channels:
                loops.create_task(self._maintain(channel))
            while True:
                began = time.monotonic()
                with suppress(DatabaseUnavailable):
                    if not self.node.status.trouble and (changes := await in_thread(self._look)):
                        await self.node.writer.write(changes.apply)
                rest = (time.monotonic() - began) * _REST_PER_SECOND_OF_WORK
                await asyncio.sleep(max(interval, min(rest, 10 * interval)))

    def _look(self) -> Changes | None:
        with self.node.database.reading() as db:
            snapshot = Snapshot.of(db, self.node.database)
            watched = sessions.under_watch(db, snapshot.now)
            self._is_under_watch = any(
                e.session.auction in snapshot.state.auctions for e in watched
            )
            return changes(snapshot, self.participants.current, self.node.status)

    async def _maintain(self, channel: Channel[Any]) -> None:
        while True:
            await asyncio.sleep(self.node.status.timing.delivery_interval)
            trouble = await channel.maintain(is_under_watch=self._is_under_watch)
            self.node.status.link_troubles[channel] = trouble


def changes(snapshot: Snapshot, directory: Directory, status: NodeStatus) -> Changes | None:
    found, seen = not_reached(snapshot, directory), standing(snapshot.db, SERVICE_STREAM, _CAUSES)
    behind = outbox.queues_behind(snapshot.db, snapshot.real_now() - LATE_AFTER)
    other_nodes = snapshot.state.read_until.keys() - {status.node}
    troubles = [
        _late(found),
        _expiring(directory, snapshot.today),
        _refused(found.failing, directory),
        _desk_late(snapshot) if outbox.DESK in behind else None,
        _webhooks_late(snapshot, [each for each in behind if each not in outbox.MAIL]),
        *(replace(each, node=status.node) for each in list(status.link_troubles.values()) if each),
        *(each for each in seen if isinstance(each, Worded) and each.node in other_nodes),
    ]
    called_for = [each for each in troubles if each]
    return Changes(seen, called_for) if {*called_for} != {*seen} else None


def _expiring(directory: Directory, today: date) -> Alert | None:
    """Many last days fall together, as at the end of a year, if nobody has renewed the list."""
    days = directory.last_days
    current = sum(count for day, count in days.items() if not day or day >= today - _A_WEEK)
    ending = sorted(day for day in days if day and abs(day - today) <= _A_WEEK)
    if not is_a_large_loss(count := sum(days[each] for each in ending), current):
        return None
    past = sum(days[each] for each in ending if each < today)
    text = f"{count} of {current} addresses have a last day near today, from {ending[0]}."
    if past:
        text += f" {past} of them get no mail any more."
    advice = "If those members stay, change the day in the participant list."
    subjects = ("past",) if is_a_large_loss(past, current) else ()
    return Worded(name="participants_expiring", text=text, advice=advice, subjects=subjects)


def _late(found: NotReached) -> Alert | None:
    """It names the member if none of its addresses has the message, and otherwise the address."""
    rows = found.late
    members: dict[tuple[int, str], list[str]] = defaultdict(list)
    for call in found.calls:
        for row in (row for lack in call.lacks for row in lack.deliveries):
            members[row.history_id, row.recipient].append(call.member.name)
    by_message: dict[int, list[Delivery]] = defaultdict(list)
    for row in rows:
        by_message[row.history_id].append(row)

    def names(row: Delivery) -> list[str]:
        return members.get((row.history_id, row.recipient), [row.recipient])

    late = tuple(
        LateMail(own[0].label, own[0].stream, some_of(name for row in own for name in names(row)))
        for _, own in sorted(by_message.items(), reverse=True)
    )
    reply = next((row.reply for row in rows if row.reply), "")
    subjects = (*map(str, sorted(by_message)),)
    return MailLate(late=late, last_reply=reply, subjects=subjects) if late else None


def _refused(rows: list[Delivery], directory: Directory) -> Alert | None:
    def described(row: Delivery) -> str:
        names = [m.name for m in directory.members_at(row.recipient) if m.name != row.recipient]
        return f"{row.recipient} ({row.reply})" + (f" of {some_of(names)}" if names else "")

    if not (latest := {row.recipient: row for row in rows}):
        return None
    return MailRefused(
        count=len(latest),
        addresses=some_of(map(described, reversed(latest.values())), "; "),
        messages=(*dict.fromkeys(row.label for row in reversed(rows)),),
        subjects=(*sorted(latest), *map(str, sorted({row.history_id for row in rows}))),
    )


def _desk_late(snapshot: Snapshot) -> Alert:
    """It has no subjects, since the mail of this very alert will be late too."""
    oldest = outbox.oldest_pending(snapshot.db, [outbox.DESK])
    assert oldest, "its queue is behind"
    text = f"The desk's own mail to {oldest.recipient} {_is_late(oldest)}"
    advice = "Check the relay. Until then, watch the board for alerts."
    return Worded(name="mail_late", about="desk", text=text, advice=advice)


def _webhooks_late(snapshot: Snapshot, queues: list[str]) -> Alert | None:
    oldest = [*filter(None, (outbox.oldest_pending(snapshot.db, [each]) for each in queues))]
    text = " ".join(
        f"The webhook {each.label} to {each.recipient} {_is_late(each)}" for each in oldest
    )
    advice = "It is tried again and again. Tell that system's people: they may have to act by hand."
    alert = Worded(name="webhook_late", text=text, advice=advice, subjects=(*sorted(queues),))
    return alert if queues else None


def _is_late(late: outbox.PendingDelivery) -> str:
    return "is not delivered after a minute" + (f": {late.reply}" if late.reply else ".")
