"""Sends what waits in the outbox: claim a batch, send it, record the answer, and go round again.

A batch is marked as sent only after the other side has said so, so a crash can never lose one.
"""

import asyncio
import math
import time
from collections import Counter
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from datetime import datetime, timedelta
from functools import partial
from typing import Any

from coupling_fsm.engine.alerts import Worded
from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.notify import mime
from coupling_fsm.notify.transport import Reply, Unreachable
from coupling_fsm.service.delivery.channels import Channel
from coupling_fsm.service.node import Node
from coupling_fsm.service.writing.alerting import alert_once, is_open
from coupling_fsm.service.writing.scheduler import wait
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.mail import outbox
from coupling_fsm.store.mail.outbox import PENDING, REFUSED, Answered, Attempt, Batch
from coupling_fsm.streams import NOTIFICATIONS, SERVICE_STREAM
from coupling_fsm.threads import in_thread
from coupling_fsm.wording.narration import Line

_RETRY_SECONDS = 0.2
_SHORTEST_SLEEP_SECONDS, _LONGEST_SLEEP_SECONDS = 0.02, 5.0
FIRST_RETRY = timedelta(seconds=1)
LONGEST_RELAY_RETRY = timedelta(seconds=5)
LONGEST_RECIPIENT_RETRY = timedelta(seconds=30)
GIVE_UP_AFTER = timedelta(hours=24)


class Sender:
    """The loop that sends one channel's batches, as many at once as it has connections.

    It has one mail in hand for a recipient at most, so that no connection overtakes another.
    """

    def __init__(self, node: Node, channel: Channel[Any]) -> None:
        self._node = node
        self._channel = channel
        self._outbox_changes = node.signals.outbox
        self._lease_seconds = node.status.timing.lease_limit
        self._in_hand: dict[asyncio.Task[None], outbox.Batch] = {}
        self._is_stopping = False

    async def run(self) -> None:
        async with asyncio.TaskGroup() as sends:
            while not self._is_stopping:
                if self._node.status.is_stuck:  # So nothing has checked that the warnings are true.
                    await asyncio.sleep(_RETRY_SECONDS)
                    continue
                try:
                    await self._begin_or_wait(sends)
                except DatabaseUnavailable:
                    await self._wait_for_the_database()
        await self._channel.close()

    def stop(self) -> None:
        """End the loop once the batches in hand are sent and recorded."""
        self._is_stopping = True
        self._outbox_changes.notify()

    async def _begin_or_wait(self, sends: asyncio.TaskGroup) -> None:
        """Begin to send the next batch, or wait until there may be one and room for it."""
        changed, claimed_at = self._outbox_changes.next, time.monotonic()
        self._in_hand = {task: each for task, each in self._in_hand.items() if not task.done()}
        batch, idle_seconds = None, _LONGEST_SLEEP_SECONDS
        if len(self._in_hand) < self._channel.connections:
            batch, idle_seconds = await in_thread(self._claim, self._wanted())
        if batch:
            self._in_hand[sends.create_task(self._deliver(batch, changed, claimed_at))] = batch
        else:
            waking = sends.create_task(wait(changed, idle_seconds))
            await asyncio.wait([waking, *self._in_hand], return_when=asyncio.FIRST_COMPLETED)
            waking.cancel()

    def _wanted(self) -> outbox.Wanted:
        """An address that was deferred may make a relay hang, so those get only one connection."""
        batches = self._in_hand.values()
        return outbox.Wanted(
            self._channel.queues,
            self._channel.batch_size,
            takes_deferred=not any(each.is_deferred for each in batches),
            busy=[address for each in batches for address in each.attempts],
            in_hand=None if self._channel.keeps_order else [each.id for each in batches],
        )

    def _claim(self, wanted: outbox.Wanted) -> tuple[outbox.Batch | None, float]:
        """Return the next batch, or else how long there is nothing to do."""
        with self._node.database.leasing() as db:
            now = self._node.status.real_now()
            if batch := outbox.next_batch(db, wanted, now):
                if self._node.database.is_shared:
                    outbox.take_lease(db, batch, self._end_of_a_lease())
                return batch, 0
            due_at = outbox.next_due(db, wanted)
        seconds = (due_at - now).total_seconds() if due_at else _LONGEST_SLEEP_SECONDS
        return None, max(_SHORTEST_SLEEP_SECONDS, min(seconds, _LONGEST_SLEEP_SECONDS))

    async def _deliver(
        self, batch: outbox.Batch, changed: asyncio.Event, claimed_at: float
    ) -> None:
        async with self._keeping(batch, changed, claimed_at) as is_ours:
            await self._record(await self._send(batch, is_ours))

    async def _send(
        self, batch: outbox.Batch, is_ours: Callable[[], bool]
    ) -> Callable[[Transaction], None]:
        """Send the batch, and return the work that records how it went."""
        try:
            addresses = list(batch.attempts)
            replies = (
                await self._channel.send(batch.content, addresses, is_ours) if is_ours() else {}
            )
        except Unreachable as error:
            self._log_failure(batch, error)
            return partial(record_failure, batch, str(error), self._now())
        self._log_replies(batch, replies)
        return partial(record_replies, batch, replies, self._now())

    def _end_of_a_lease(self) -> datetime:
        return self._node.status.real_now() + timedelta(seconds=self._lease_seconds)

    def _now(self) -> outbox.Answered:
        return outbox.Answered(self._node.status.real_now(), self._node.status.market_now())

    async def _record(self, result: Callable[[Transaction], None]) -> None:
        """Keep trying to store the result, because a batch without one is sent again."""
        while True:
            with suppress(DatabaseUnavailable):
                return await self._node.writer.write(result)
            if self._is_stopping:
                return None
            await asyncio.sleep(_RETRY_SECONDS)

    @asynccontextmanager
    async def _keeping(
        self, batch: outbox.Batch, changed: asyncio.Event, checked_at: float
    ) -> AsyncIterator[Callable[[], bool]]:
        """Tell whether the batch is still ours to send, and renew its lease.

        It is not once it has been withdrawn or taken over, or might have been, as after a freeze.
        """

        def check() -> bool:
            with self._node.database.leasing() as db:
                if self._node.database.is_shared:
                    return outbox.renew_lease(db, batch, self._end_of_a_lease())
                return outbox.is_still_owed(db, batch)

        async def keep(changed: asyncio.Event) -> None:
            nonlocal checked_at
            while checked_at > -math.inf:
                await wait(changed, self._lease_seconds / 6)
                changed, asked_at = self._outbox_changes.next, time.monotonic()
                with suppress(DatabaseUnavailable):
                    checked_at = asked_at if await in_thread(check) else -math.inf

        keeping = asyncio.create_task(keep(changed))
        try:
            yield lambda: time.monotonic() - checked_at < self._lease_seconds * 2 / 3
        finally:
            keeping.cancel()

    async def _wait_for_the_database(self) -> None:
        def probe() -> None:
            with self._node.database.reading() as db:
                outbox.oldest_pending(db)

        while not self._is_stopping:
            await asyncio.sleep(_RETRY_SECONDS)
            with suppress(DatabaseUnavailable):
                await in_thread(probe)
                break
        if self._node.database.is_shared:
            # Leases ran out meanwhile. Let their holders record what they sent before we take any.
            await asyncio.sleep(self._lease_seconds / 2)

    def _log_failure(self, batch: outbox.Batch, error: Unreachable) -> None:
        attempt = min(batch.attempts.values()) + 1
        if attempt.bit_count() == 1:  # The 1st, 2nd, 4th, 8th: a dead relay must not fill the log.
            text = f"attempt {attempt} failed, and it will be tried again: {error}"
            self._node.log.about_mail(batch.stream, batch.label, Line("fault", text, "error"))

    def _log_replies(self, batch: outbox.Batch, replies: Mapping[str, Reply]) -> None:
        """Log any refusal, but a success only for the market's mail."""
        counts = Counter(reply.status for reply in replies.values())
        text = ", ".join(f"{status} to {count}" for status, count in counts.items())
        language = batch.queue == outbox.MARKET and mime.language_of(batch.content)
        log = partial(self._node.log.about_mail, batch.stream, batch.label, language=language or "")
        if failed := next((reply for reply in replies.values() if reply.status != "sent"), None):
            log(Line("mail", f"{text} ({failed.text})", "warning"))
        elif replies and language:
            log(Line("mail", text))


def record_failure(batch: Batch, reason: str, at: Answered, transaction: Transaction) -> None:
    """Schedule the whole batch again. The relay's fault is no reason to give a recipient up."""
    now = transaction.clock.real_now
    attempts = [
        Attempt(
            address, PENDING, reason, now + _pause(tried, LONGEST_RELAY_RETRY), batch.is_deferred
        )
        for address, tried in batch.attempts.items()
    ]
    outbox.record(transaction.db, batch, attempts, at)
    transaction.has_changed_outbox = True


def record_replies(
    batch: Batch, replies: Mapping[str, Reply], at: Answered, transaction: Transaction
) -> None:
    now = transaction.clock.real_now
    # A subscriber relies on getting every number, so it is never given up.
    is_hopeless = now - batch.queued_at >= GIVE_UP_AFTER and batch.stream != NOTIFICATIONS
    if_deferred = REFUSED if is_hopeless else PENDING
    attempts = [
        Attempt(
            address,
            if_deferred if reply.status == "deferred" else reply.status,
            reply.text,
            now + _pause(batch.attempts[address], LONGEST_RECIPIENT_RETRY),
            is_deferred=reply.status == "deferred",
        )
        for address, reply in replies.items()
    ]
    outbox.record(transaction.db, batch, attempts, at)
    if len(replies) < len(batch.attempts):
        outbox.give_up_lease(transaction.db, batch, now)
    transaction.has_changed_outbox |= any(each.status != outbox.SENT for each in attempts)
    for attempt in attempts if batch.queue != outbox.MARKET else ():
        if attempt.status == REFUSED:
            note_a_lost_alert(transaction, attempt.recipient, attempt.reply)


def note_a_lost_alert(transaction: Transaction, recipient: str, why: str) -> None:
    """Once while it is open, because this alert will be lost in its turn."""
    text, advice = (
        f"An alert was refused for {recipient}: {why}.",
        "Mend that address in the config.",
    )
    lost = Worded(name="mail_refused", about=f"to {recipient}", text=text, advice=advice)
    if not is_open(transaction, SERVICE_STREAM, lost):
        alert_once(transaction, SERVICE_STREAM, lost)


def _pause(failures: int, longest: timedelta) -> timedelta:
    return min(FIRST_RETRY * (1 << min(failures, 16)), longest)
