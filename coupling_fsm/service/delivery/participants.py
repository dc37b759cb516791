"""Keeps the participant list current as its file is edited."""

import asyncio
from contextlib import suppress
from functools import partial

import sqlalchemy as sa

from coupling_fsm.config.loader import Config, try_participants
from coupling_fsm.config.participants import Participant, ParticipantList
from coupling_fsm.engine.effects import AlertCleared, AlertRaised
from coupling_fsm.errors import DatabaseUnavailable, InputError
from coupling_fsm.parsing.text import stamp_of
from coupling_fsm.service.log import StateLog
from coupling_fsm.service.writing.alerts import alert_once, is_open
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.service.writing.writer import WriterThread
from coupling_fsm.store import participants
from coupling_fsm.store.history import SERVICE_STREAM

POLL_SECONDS = 0.5
_BROKEN = "participants_broken"


def usable(db: sa.Connection, found: ParticipantList | InputError) -> tuple[Participant, ...]:
    """The list that was found or, while that is broken, the last good one."""
    if isinstance(found, ParticipantList):
        return found.participants
    if last_good := participants.load(db):
        return last_good
    raise found


class Participants:
    """Those who get the market's messages now."""

    def __init__(self, current: tuple[Participant, ...] = ()) -> None:
        self._current = current

    def following(self, about: str) -> dict[str, list[str]]:
        """The addresses that an auction's or a market's messages go to, by language."""
        addresses: dict[str, list[str]] = {}
        for each in self._current:
            if about in each.follows:
                addresses.setdefault(each.language, []).append(each.email)
        return addresses

    def adopt(self, transaction: Transaction, found: ParticipantList | InputError) -> str | None:
        """Use a list that was just read, or alert the desk to it. Return any change in words."""
        db = transaction.work.flushed()
        self._current = current = usable(db, found)
        if is_open(transaction, SERVICE_STREAM, _BROKEN):
            transaction.record(SERVICE_STREAM, AlertCleared(transaction.now, _BROKEN))
        if isinstance(found, InputError):
            problem = found.problems[0]
            text = f"The participant list cannot be used: {problem.summary}."
            advice = f"The last good one stands, with {len(current)} addresses. {problem.fix}"
            transaction.record(SERVICE_STREAM, AlertRaised(transaction.now, _BROKEN, text, advice))
            return None
        if set(before := participants.load(db)) == set(current):
            return None
        participants.save(db, current)
        old, new = ({each.email for each in listed} for listed in (before, current))
        if moved := [each for each in found.unlisted if any(e in each.cause for e in old - new)]:
            text = f"The participant list has changed, and {moved[0].summary}."
            advice = (
                "If that is a slip, mend the header. `coupling-fsm check` lists all such addresses."
            )
            alert_once(transaction, SERVICE_STREAM, "participants_unlisted", text, advice)
        counts = f"{len(new - old)} added, {len(old - new)} removed, {len(new)} in all"
        return f"The participant list has changed: {counts}."

    async def follow_file(self, config: Config, writer: WriterThread, log: StateLog) -> None:
        """Adopt each new version once it has stopped changing, so that no half-saved one counts."""
        settings, adopted, seen = config.settings, config.participants_stamp, None
        while True:
            await asyncio.sleep(POLL_SECONDS)
            before, seen = seen, stamp_of(settings.participants)
            if seen == adopted or seen != before:
                continue
            found = await asyncio.to_thread(try_participants, settings, config.rulebooks.first)
            if stamp_of(settings.participants) == seen:
                with suppress(DatabaseUnavailable):
                    if change := await writer.write(partial(self.adopt, found=found)):
                        log.say(change)
                    adopted = seen
