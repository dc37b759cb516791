"""Keeps the participant list current as its file is edited, and guards it against slips."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import sqlalchemy as sa

from coupling_fsm.config.loader import try_participants
from coupling_fsm.engine.alerts import Worded
from coupling_fsm.engine.effects import ListConfirmed
from coupling_fsm.errors import DatabaseUnavailable, InputError, Mistake, printable
from coupling_fsm.market_time import local
from coupling_fsm.members.directory import Directory, is_a_large_loss
from coupling_fsm.members.participants import ParticipantList
from coupling_fsm.parsing.text import stamp_of
from coupling_fsm.service.writing.alerting import alert_once, keep_current
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store.mail import participants, sent_mail
from coupling_fsm.store.sessions import history
from coupling_fsm.streams import DESK_STREAM, SERVICE_STREAM
from coupling_fsm.threads import in_thread

if TYPE_CHECKING:  # A desk's command has no log, whose library is slow to load.
    from coupling_fsm.service.node import Node

_BROKEN, _SHRUNK = "participants_broken", "participants_shrunk"

Found = ParticipantList | InputError


class Shrinkage(NamedTuple):
    """A list that was read but is not used, since it would drop many addresses."""

    found: ParticipantList
    digest: str
    change: str
    dropped: list[str]


class Participants:
    """Those who get the market's messages now."""

    def __init__(self) -> None:
        self.current = Directory()
        self.unconfirmed: Shrinkage | None = None
        self.on_change: list[Callable[[Transaction, Directory, Directory], None]] = []
        """Each is called with the old list and the new, as that is stored."""

    def choose(self, db: sa.Connection, found: Found, today: date) -> Directory:
        """Use the list that was found if it is safe, or else the stored one. Return the latter."""
        stored, current, unconfirmed = participants.load(db), None, None
        if isinstance(found, ParticipantList):
            current = stored.followed_by(found.participants)
            unconfirmed = _shrinkage(stored, found, today)
        elif not stored.listed:
            raise found
        self.current = stored if unconfirmed or not current else current
        self.unconfirmed = unconfirmed
        return stored

    def adopt(self, transaction: Transaction, found: Found) -> str | None:
        """Store a list that was just read, or alert the desk. Return any change in words."""
        db = transaction.db
        stored = self.choose(db, found, _today(transaction))
        count = len({each.email for each in stored.listed})
        stands = f"The last good one stands, with {count} addresses."
        trouble = None
        if isinstance(found, InputError):
            text = f"The participant list cannot be used: {found.problems[0].summary}."
            trouble = Worded(name=_BROKEN, text=text, advice=f"{stands} {found.problems[0].fix}")
        elif self.unconfirmed:
            text = f"The new participant list is not used, since it {self.unconfirmed.change}."
            advice = (
                "If that is meant, confirm it under Members, or with `coupling-fsm confirm-list`."
            )
            trouble = Worded(name=_SHRUNK, text=text, advice=f"{stands} {advice}")
        _alert(transaction, trouble)
        if isinstance(found, ParticipantList) and self.current.listed != stored.listed:
            self._save(transaction, stored, self.current)
            return _note_the_change(transaction, stored, found)
        return None

    def confirm(self, transaction: Transaction, digest: str, operator: str) -> None:
        """Store the list that waits, if it is the one that was seen. Each node then adopts it."""
        if not (waiting := self.unconfirmed) or waiting.digest != digest:
            raise Mistake("that list no longer waits to be confirmed", "Look at the list again.")
        db = transaction.db
        stored = participants.load(db)
        self._save(transaction, stored, stored.followed_by(waiting.found.participants))
        _alert(transaction, None)
        confirmed = ListConfirmed(transaction.now, printable(operator), waiting.change)
        transaction.record(SERVICE_STREAM, confirmed)
        self.choose(db, waiting.found, _today(transaction))

    def _save(self, transaction: Transaction, old: Directory, new: Directory) -> None:
        participants.save(transaction.db, new.dated(_today(transaction)))
        # A mistyped address may only be deferred, and would be tried for a day once corrected.
        sent_mail.give_up_deferred(transaction.db, [each.email for each in new.former])
        for call in self.on_change:
            call(transaction, old, new)

    def reload_former(self, transaction: Transaction) -> None:
        self.current = replace(self.current, former=participants.load(transaction.db).former)

    async def follow_file(self, node: "Node") -> None:
        """Adopt each new version once it has stopped changing, so that no half-saved one counts."""
        config = node.config
        settings, adopted, seen = config.settings, config.participants_stamp, None

        def stored_digest() -> str | None:
            with node.database.reading() as db:
                return participants.digest(db)

        def last_of_the_desk() -> int:
            """Any process may erase an address, and records that under the desk's stream."""
            with node.database.reading() as db:
                return history.last_of(db, DESK_STREAM, "event")

        followed = 0
        while True:
            await asyncio.sleep(node.status.timing.participants_interval)
            before, seen, found = seen, stamp_of(settings.participants), None
            with suppress(DatabaseUnavailable):
                if (latest := await in_thread(last_of_the_desk)) != followed:
                    await node.writer.write(self.reload_former)
                    followed = latest
                waiting = self.unconfirmed
                if seen == before != adopted:
                    found = await in_thread(try_participants, settings, config.rulebooks.first)
                elif waiting and seen == adopted:
                    is_confirmed = await in_thread(stored_digest) == waiting.digest
                    found = waiting.found if is_confirmed else None
                if found and stamp_of(settings.participants) == seen:
                    if change := await node.writer.write(partial(self.adopt, found=found)):
                        node.log.say(change)
                    adopted = seen


def _shrinkage(stored: Directory, found: ParticipantList, today: date) -> Shrinkage | None:
    """By auction, since a slip in one column can drop everyone from one of them."""

    def followers(directory: Directory, about: str) -> set[str]:
        by_language = directory.following(about, today)
        return {address.casefold() for each in by_language.values() for address in each}

    new, losses = Directory(found.participants), []
    for about in sorted(frozenset().union(*{each.follows for each in stored.listed})):
        before = followers(stored, about)
        dropped = before - followers(new, about)
        if is_a_large_loss(len(dropped), len(before)):
            losses.append((sorted(dropped), f"of the {len(before)} addresses that follow {about}"))
    if not losses:
        return None
    addresses, of_what = max(losses, key=lambda loss: len(loss[0]))
    digest = participants.digest_of(found.participants)
    return Shrinkage(found, digest, f"drops {len(addresses)} {of_what}", addresses)


def _note_the_change(transaction: Transaction, stored: Directory, found: ParticipantList) -> str:
    old, new = ({each.email for each in listed} for listed in (stored.listed, found.participants))
    removed = old - new
    if moved := [each for each in found.unlisted if each.cause.partition(" ")[0] in removed]:
        text = f"The participant list has changed, and {moved[0].summary}."
        advice = (
            "If that is a slip, mend the header. `coupling-fsm check` lists all such addresses."
        )
        alert_once(
            transaction,
            SERVICE_STREAM,
            Worded(name="participants_unlisted", text=text, advice=advice),
        )
    counts = f"{len(new - old)} added, {len(removed)} removed, {len(new)} in all"
    return f"The participant list has changed: {counts}."


def _alert(transaction: Transaction, trouble: Worded | None) -> None:
    """Another fault in the list is news, and so its text is the alert's subject."""
    called_for = [replace(trouble, subjects=(trouble.text,))] if trouble else []
    keep_current(transaction, SERVICE_STREAM, (_BROKEN, _SHRUNK), called_for)


def _today(transaction: Transaction) -> date:
    return local(transaction.now, transaction.rulebooks.zone).date()
