"""Following the participant list as it is edited. While it is broken, the last good one stands."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

import sqlalchemy as sa

from coupling_fsm.config.loader import Config, try_participants
from coupling_fsm.config.participants import Participant, ParticipantList
from coupling_fsm.engine.effects import AlertRaised
from coupling_fsm.errors import DatabaseUnavailable, InputError
from coupling_fsm.parsing.text import stamp_of
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.service.state_log import StateLog
from coupling_fsm.store import alerts, participants
from coupling_fsm.store.history import SERVICE_STREAM

LOOK_SECONDS = 0.5
_BROKEN = "participants_broken"

Write = Callable[[Callable[[Ledger], str | None]], Awaitable[str | None]]


def in_force(db: sa.Connection, found: ParticipantList | InputError) -> tuple[Participant, ...]:
    if isinstance(found, ParticipantList):
        return found.participants
    if last_good := participants.load(db):
        return last_good
    raise found


def adopt(ledger: Ledger, found: ParticipantList | InputError) -> str | None:
    """Returns what has changed, in words."""
    ledger.mailroom.participants = now = in_force(ledger.db, found)
    if _BROKEN in {alert.key for alert in alerts.open_in(ledger.db, SERVICE_STREAM)}:
        ledger.clear(SERVICE_STREAM, _BROKEN)
    if isinstance(found, InputError):
        problem = found.problems[0]
        text = f"The participant list cannot be used: {problem.summary}."
        advice = f"The last good one stands, with {len(now)} addresses. {problem.fix}"
        ledger.alert(SERVICE_STREAM, AlertRaised(ledger.now, _BROKEN, text, advice))
        return None
    before = participants.load(ledger.db)
    if set(before) == set(now):
        return None
    participants.save(ledger.db, now)
    old, new = ({each.email for each in listed} for listed in (before, now))
    stranded = [each for each in found.unlisted if any(e in each.cause for e in old - new)]
    if stranded:
        text = f"The participant list has changed, and {stranded[0].summary}."
        advice = (
            "If that is a slip, mend the header. `coupling-fsm check` lists all such addresses."
        )
        ledger.alert(
            SERVICE_STREAM,
            AlertRaised(ledger.now, "participants_unlisted", text, advice, one_off=True),
        )
    counts = f"{len(new - old)} added, {len(old - new)} removed, {len(new)} in all"
    return f"The participant list has changed: {counts}."


async def follow(config: Config, write: Write, log: StateLog) -> None:
    """A file is read only once it has stopped changing, so that half a save is never a list."""
    path = config.settings.participants
    adopted, seen = config.participants_stamp, None
    while True:
        await asyncio.sleep(LOOK_SECONDS)
        before, seen = seen, stamp_of(path)
        if seen == adopted or seen != before:
            continue
        found = await asyncio.to_thread(try_participants, config.settings, config.rulebooks.first)
        if stamp_of(path) == seen:
            with suppress(DatabaseUnavailable):
                if change := await write(partial(adopt, found=found)):
                    log.say(change)
                adopted = seen
