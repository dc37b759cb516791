"""Draining the outbox into the relay. A result is recorded only after the relay has given it."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial

from coupling_fsm.config.smtp import Smtp
from coupling_fsm.engine.effects import AlertRaised
from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.notify.relay import Relay, RelayDown, Reply
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.state_log import StateLog
from coupling_fsm.store import outbox
from coupling_fsm.store.database import Database

FIRST_RETRY = timedelta(seconds=1)
LONGEST_RELAY_RETRY = timedelta(seconds=5)
LONGEST_RECIPIENT_RETRY = timedelta(seconds=30)
GIVE_UP_AFTER = timedelta(hours=24)
_MOST_LISTED = 10

Write = Callable[[Callable[[Ledger], None]], Awaitable[None]]


class Mailer:
    def __init__(self, settings: Smtp, database: Database, write: Write, log: StateLog) -> None:
        self._settings = settings
        self._relay = Relay(settings)
        self._database = database
        self._write = write
        self._log = log
        self._woken = asyncio.Event()
        self._stopping = False

    def wake(self) -> None:
        self._woken.set()

    def stop(self) -> None:
        """After the send in hand."""
        self._stopping = True
        self.wake()

    async def run(self) -> None:
        while not self._stopping:
            self._woken.clear()
            try:
                batch, due_at = await asyncio.to_thread(self._look)
            except DatabaseUnavailable:
                batch, due_at = None, datetime.now(UTC) + FIRST_RETRY
            if batch:
                await self._send(batch)
            else:
                await self._relay.hang_up()
                await self._sleep_until(due_at)
        await self._relay.hang_up()

    def _look(self) -> tuple[outbox.Batch | None, datetime | None]:
        with self._database.reading() as db:
            batch = outbox.next_batch(db, datetime.now(UTC), self._settings.max_recipients)
            return batch, None if batch else outbox.next_due(db)

    async def _sleep_until(self, due_at: datetime | None) -> None:
        seconds = (due_at - datetime.now(UTC)).total_seconds() if due_at else None
        with suppress(TimeoutError):
            await asyncio.wait_for(self._woken.wait(), seconds)

    async def _send(self, batch: outbox.Batch) -> None:
        try:
            replies = await self._relay.send(batch.content, list(batch.attempts))
            record = partial(_record_replies, batch, replies)
            self._log.mail(batch, replies)
        except RelayDown as error:
            record = partial(_record_failure, batch, str(error))
            self._log.relay_down(batch, str(error))
        # Trying to record again is what keeps us from sending again.
        while True:
            try:
                return await self._write(record)
            except DatabaseUnavailable:
                if self._stopping:
                    return None
                await asyncio.sleep(FIRST_RETRY.total_seconds())


def _record_failure(batch: outbox.Batch, reason: str, ledger: Ledger) -> None:
    """The relay's fault is never a reason to give a recipient up."""
    now = ledger.real_now
    attempts = [
        outbox.Attempt(address, outbox.PENDING, reason, now + _pause(tried, LONGEST_RELAY_RETRY))
        for address, tried in batch.attempts.items()
    ]
    outbox.record(ledger.db, batch, attempts, now)


def _record_replies(batch: outbox.Batch, replies: Mapping[str, Reply], ledger: Ledger) -> None:
    now = ledger.real_now
    if_deferred = outbox.PENDING if now - batch.queued_at < GIVE_UP_AFTER else "refused"
    attempts = [
        outbox.Attempt(
            address,
            if_deferred if reply.status == "deferred" else reply.status,
            reply.text,
            now + _pause(batch.attempts[address], LONGEST_RECIPIENT_RETRY),
        )
        for address, reply in replies.items()
    ]
    outbox.record(ledger.db, batch, attempts, now)
    if refused := [attempt for attempt in attempts if attempt.status == "refused"]:
        listed = "; ".join(f"{each.recipient} ({each.reply})" for each in refused[:_MOST_LISTED])
        text = f"The relay refused {batch.label} for {len(refused)} of its recipients: {listed}."
        advice = "It is not tried again. Tell them another way, and mend the address."
        alert = AlertRaised(ledger.now, "mail_refused", text, advice, one_off=True)
        # Mail about refused alert mail would be refused in its turn, for ever.
        ledger.alert(batch.stream, alert, by_mail=batch.channel != outbox.DESK)


def _pause(failures: int, longest: timedelta) -> timedelta:
    return min(FIRST_RETRY * (1 << min(failures, 16)), longest)
