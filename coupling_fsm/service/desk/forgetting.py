"""Erases a former recipient when the desk asks, and all that is too old if the config says so."""

import asyncio
import re
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from datetime import timedelta
from functools import partial

from coupling_fsm.config.settings import Settings
from coupling_fsm.engine.effects import Received
from coupling_fsm.errors import DatabaseUnavailable, InputError, Mistake, quoted
from coupling_fsm.inputs import Erasure
from coupling_fsm.members.directory import Directory, is_erased
from coupling_fsm.members.erasing import Eraser
from coupling_fsm.notify.mime import with_texts_changed
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.transaction import SERVICE, Transaction
from coupling_fsm.store import erasing, sessions
from coupling_fsm.store.database import Database
from coupling_fsm.store.mail import participants
from coupling_fsm.store.service import operators
from coupling_fsm.store.sessions import documents, journal
from coupling_fsm.store.sessions.journal import Origin
from coupling_fsm.streams import DESK_STREAM
from coupling_fsm.threads import in_thread

_DOCUMENTS_AT_A_TIME = 20
_BARE_ADDRESS = re.compile(r"[^\s@<>]{1,64}@[\w.-]{1,255}")


@dataclass(frozen=True)
class Forgetting:
    """Its methods block. They search with no lock, and then write only what they have found."""

    settings: Settings
    participants: Participants
    open_database: Callable[[], AbstractContextManager[Database]]
    """A connection of its own, which may take its time."""
    write: Callable[[Callable[[Transaction], None]], None]

    def forget(self, address: str, origin: Origin) -> int:
        """Return in how many rows it was found."""
        with self.open_database() as database:
            count = self._erase(database, address.strip(), origin)
            try:
                database.compact(erasing.TABLES)
            except DatabaseUnavailable as error:
                cause = f"is in no table, but the database's file could not be rewritten: {error}"
                raise Mistake(cause, "Do this again at a quiet hour.", at=("address",)) from None
        if not count:
            raise Mistake(
                f"{quoted(address)} is nowhere in the database",
                "Check its spelling.",
                at=("address",),
            )
        return count

    def erase_what_is_old(self, days: int) -> None:
        """It waits until no session is under watch, since rewriting the file stops the writers."""
        with self.open_database() as database:
            with database.reading() as db:
                snapshot, directory = Snapshot.of(db, database), participants.load(db)
                if sessions.under_watch(db, snapshot.now):
                    return
            today, has_erased = snapshot.today, False
            if directory.dated(today) != directory:  # An earlier version noted no day.
                self.write(
                    lambda it: participants.save(it.db, participants.load(it.db).dated(today))
                )
            limit, origin = (
                today - timedelta(days=days),
                Origin(SERVICE.actor, f"after {days} days"),
            )
            for row in directory.former:
                if row.left_on and row.left_on < limit and not is_erased(row.email):
                    with suppress(Mistake):  # It is also the desk's, or an operator's.
                        has_erased |= bool(self._erase(database, row.email, origin))
            while True:
                with database.reading() as db:
                    old = documents.entries_before(db, limit, _DOCUMENTS_AT_A_TIME)
                if not old:
                    break
                self.write(partial(_drop_documents, old, origin))
                has_erased = True
            if has_erased:
                database.compact(erasing.TABLES)

    def _erase(self, database: Database, address: str, origin: Origin) -> int:
        with database.reading() as db:
            directory = participants.load(db)
            self._require_unused(directory, address, [*operators.accounts(db), *journal.actors(db)])
            auctions = (
                a for each in Snapshot.of(db, database).rulebooks for a in each.auctions.values()
            )
            eraser = Eraser(
                directory, address, {id_ for a in auctions for _, id_ in a.desk_messages}
            )
            places = erasing.find(db, eraser, with_texts_changed)
        count = len(places) + (eraser.from_directory(directory) != directory)
        is_first = bool(count)
        while places or is_first:  # An alert may have named it again meanwhile.
            self.write(partial(self._rewrite, eraser, places, origin, is_first=is_first))
            with database.reading() as db:
                places, is_first = erasing.find(db, eraser, with_texts_changed), False
        return count

    def _require_unused(self, directory: Directory, address: str, names: Iterable[str]) -> None:
        waiting = self.participants.unconfirmed
        listed = (
            directory.listed
            + self.participants.current.listed
            + (waiting.found.participants if waiting else ())
        )
        ours = (each.addr_spec for each in (self.settings.smtp.sender, *self.settings.desk))
        if not _BARE_ADDRESS.fullmatch(address) or is_erased(address):
            raise Mistake(
                f"{quoted(address)} is not a bare address",
                "Write name@example.org.",
                at=("address",),
            )
        for users, fix in (
            ((each.email for each in listed), "Take its row out of the participant list first."),
            (ours, "Take it out of the config first."),
            (names, "It is an operator's name, which the journal must keep."),
        ):
            if address.casefold() in map(str.casefold, users):
                raise Mistake(f"{address} is still in use", fix, at=("address",))

    def _rewrite(
        self,
        eraser: Eraser,
        places: list[erasing.Place],
        origin: Origin,
        transaction: Transaction,
        *,
        is_first: bool,
    ) -> None:
        db = transaction.db
        self._require_unused(directory := participants.load(db), eraser.address, ())
        participants.save(db, eraser.from_directory(directory))
        self.participants.reload_former(transaction)
        resealed = erasing.rewrite(db, places, eraser, with_texts_changed)
        if is_first or resealed:
            _record(
                transaction,
                Erasure(resealed=resealed),
                Origin(origin.actor, eraser.from_text(origin.reason)),
            )


def _drop_documents(entries: list[int], origin: Origin, transaction: Transaction) -> None:
    resealed = journal.erase(transaction.db, {number: {"body": b""} for number in entries})
    _record(transaction, Erasure(documents=len(entries), resealed=resealed), origin)


def _record(transaction: Transaction, erasure: Erasure, origin: Origin) -> None:
    fields = {"documents": erasure.documents} if erasure.documents else {}
    received = Received(transaction.now, erasure.type, fields)
    transaction.add_to_journal(DESK_STREAM, erasure, origin, [received])


async def keep_erasing(forgetting: Forgetting, days: int, interval: float) -> None:
    """A node's loop. What it cannot do now, it does at its next turn."""
    while True:
        await asyncio.sleep(interval)
        with suppress(DatabaseUnavailable, InputError, TimeoutError):
            await in_thread(forgetting.erase_what_is_old, days)
