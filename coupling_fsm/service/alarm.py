"""Telling the desk that the service cannot store anything. This needs no database."""

import asyncio
import itertools
from contextlib import suppress
from datetime import UTC, datetime

from coupling_fsm.engine.effects import AlertRaised
from coupling_fsm.notify.relay import Relays
from coupling_fsm.notify.render import ModeFlags
from coupling_fsm.notify.transport import Transport, Unreachable
from coupling_fsm.notify.webhook import WebhookTarget
from coupling_fsm.service.mailroom import Mailing, Mailroom
from coupling_fsm.store import outbox
from coupling_fsm.store.history import SERVICE_STREAM

_RETRY_SECONDS = 2
_ADVICE = (
    "No event is accepted here and no deadline passes. Run the procedure by hand until it is back. "
    "If that takes longer than the grace, the sessions are held."
)


async def sound(mailroom: Mailroom, flags: ModeFlags, at: datetime, cause: str) -> None:
    """Again and again, until it is cancelled."""
    text = f"The service cannot use its database: {cause}."
    alert = AlertRaised(at, "database_unavailable", text, _ADVICE)
    async with asyncio.TaskGroup() as channels:
        for sounded in itertools.count():
            for mailing in mailroom.to_desk(SERVICE_STREAM, alert, flags, is_reminder=sounded > 0):
                channels.create_task(_deliver(mailroom, mailing))
            await asyncio.sleep(mailroom.config.rulebooks.at(at).alerts.repeat.total_seconds())


async def _deliver(mailroom: Mailroom, mailing: Mailing) -> None:
    settings = mailroom.config.settings
    transport: Transport = Relays(settings.smtp)
    if mailing.channel == outbox.ON_CALL and settings.on_call:
        transport = WebhookTarget(settings.on_call)
    content, owed = mailroom.compose(mailing, datetime.now(UTC)), mailing.recipients
    try:
        while owed:
            with suppress(Unreachable):
                replies = await transport.send(content, owed)
                done = [to for to, reply in replies.items() if reply.status != "deferred"]
                owed = [to for to in owed if to not in done]
            await asyncio.sleep(_RETRY_SECONDS)
    finally:
        await transport.disconnect()
