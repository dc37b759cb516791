"""Reads a partner's folder twice a second, and once more as each deadline passes."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from coupling_fsm.config.folders import FileRule
from coupling_fsm.config.partners import Partner
from coupling_fsm.engine.alerts import Worded
from coupling_fsm.errors import DatabaseUnavailable, InputError, Problem, printable
from coupling_fsm.notify.transport import in_network_thread
from coupling_fsm.service.ingest.directories import Directory, Entry, read_file
from coupling_fsm.service.ingest.files import File, Files, by_its_name, examine, limit_for
from coupling_fsm.service.writing.scheduler import wait
from coupling_fsm.service.writing.status import SessionFault, Stopping, Unreached
from coupling_fsm.threads import in_thread

T = TypeVar("T")
_ADVICE = "Call the administrator. Until then, ask that partner by phone, and enter its events."


class FolderReader:
    """The loop for one partner's folder. No deadline passes until it has looked there after it."""

    def __init__(self, partner: Partner, files: Files) -> None:
        assert partner.folder, "only such a partner has a reader"
        self._partner, self._folder = partner, partner.folder
        self._places = {Directory(path): query for path, query in partner.folder.places.items()}
        self._files, self._grace = files, files.node.config.settings.grace_seconds
        self._status = status = files.node.status
        self._unfinished: dict[Entry, float] = {}
        """Since when each file that may be unfinished has been as it is."""
        self._has_a_backlog = False
        self._call: asyncio.Future[Any] | None = None
        self._worked_at = status.in_flight.folders_read_until[partner.name] = time.monotonic()

    async def run(self) -> None:
        while True:
            deadline, began = self._files.node.signals.deadline.next, time.monotonic()
            self._has_a_backlog = False
            with suppress(DatabaseUnavailable, Stopping):
                self._note(*await self._look(), began)
            await wait(deadline, 0 if self._has_a_backlog else self._status.timing.folder_interval)

    async def _look(self) -> tuple[list[Entry], list[str]]:
        """Take the files that are ready, as they came. Return those left, and what went wrong.

        It stops well within the outage limit, so that a long backlog delays only what this
        partner owes.
        """
        found, failures = await self._list()
        lying = [entry for entry in found if entry.is_temporary and not entry.is_abandoned]
        ready = sorted((e for e in found if not e.is_temporary), key=lambda e: (not e.is_taken, e))
        stop_at = time.monotonic() + self._status.timing.folder_limit / 4
        for entry in ready:
            self._has_a_backlog = time.monotonic() > stop_at
            try:
                if self._has_a_backlog or not await self._take(entry, found[entry]):
                    lying.append(entry)
            except (FileNotFoundError, SessionFault):
                continue  # Another node has it; or it stays until its session recovers.
            except OSError as error:
                failures.append(_in_words(error))
            except (DatabaseUnavailable, Stopping):
                raise
            except Exception as error:  # noqa: BLE001 - no partner's file may end the service
                failures.append(printable(f"{entry.path.name} raises {error!r}"))
        return lying, failures

    async def _list(self) -> tuple[dict[Entry, Directory], list[str]]:
        found: dict[Entry, Directory] = {}
        failures = []
        for directory in self._places:
            try:
                for entry in await self._on_disk(directory.entries):
                    if entry.is_taken or any(map(self._folder.is_for_us, entry.final_names)):
                        found[entry] = directory
            except OSError as error:
                failures.append(_in_words(error))
        self._unfinished = {e: since for e, since in self._unfinished.items() if e in found}
        return found, failures

    async def _take(self, entry: Entry, directory: Directory) -> bool:
        """False if it may be unfinished, and so stays where it is."""
        rule = self._folder.rule_for(entry.name) if entry.is_plain else None
        take = partial(self._by_name, rule=rule) if rule else self._whole
        found = await take(entry, directory)
        if not found:
            return False
        taken, file = found
        lay_since = datetime.fromtimestamp(entry.arrived_at / 1e9, UTC)
        about = (f"file {printable(taken.name)}", self._places[directory], lay_since)
        result = await self._files.receive(self._partner, file, *about)
        moved = await self._on_disk(partial(directory.put_away, taken, *result))
        if result.status != "heard":
            line = f"{self._partner.name}'s file {file.name} is {result.status}: see {moved}."
            self._files.node.log.say(printable(line))
        return True

    async def _by_name(
        self, entry: Entry, directory: Directory, rule: FileRule
    ) -> tuple[Path, File] | None:
        """Take a file that we do not read, once it has stopped growing."""
        file, timing = by_its_name(entry.name, entry.size, rule), self._status.timing
        wait_for = self._grace if file.may_be_unfinished else timing.file_rest
        if time.monotonic() - self._unfinished.setdefault(entry, time.monotonic()) < wait_for:
            return None
        return await self._on_disk(partial(directory.take, entry)), file

    async def _whole(self, entry: Entry, directory: Directory) -> tuple[Path, File] | None:
        """Take an event or a document once it parses, or has had its grace."""
        since = self._unfinished.get(entry)
        if since is not None and time.monotonic() - since < self._grace:
            return None
        name = printable(entry.path.name)
        file = await _examined(entry, name, raw := await self._raw(entry))
        if file.may_be_unfinished and since is None:
            self._unfinished[entry] = time.monotonic()
            return None
        taken = await self._on_disk(partial(directory.take, entry))
        # It may have been replaced, or finished, between the reading and the renaming.
        if (again := await self._raw(entry._replace(path=taken))) != raw:
            file = await _examined(entry, name, again)
            if file.may_be_unfinished:
                return None  # It gets its grace where it now lies.
        return taken, file

    async def _raw(self, entry: Entry) -> bytes:
        read = partial(read_file, entry, limit_for)
        return await self._on_disk(read) if entry.is_plain else b""

    async def _on_disk(self, call: Callable[[], T]) -> T:
        """While one call hangs, no other is made, or each would cost a thread."""
        if not self._call or self._call.done():
            self._call = running = asyncio.ensure_future(in_network_thread(call))
            running.add_done_callback(lambda it: it.cancelled() or it.exception())
            if (await asyncio.wait([running], timeout=self._status.timing.folder_limit))[0]:
                return running.result()
        raise TimeoutError(0, "its file system does not answer")

    def _note(self, lying: list[Entry], failures: list[str], began: float) -> None:
        """What is amiss is set down first, so that its doubt comes before any deadline."""
        name, status = self._partner.name, self._status
        why = failures[0][:300] if failures else None
        self._worked_at = self._worked_at if why else began
        status.unread_folders[name] = Unreached(why, self._worked_at) if why else None
        text = f"The folder of {self._partner.known_as} cannot be read: {why}."
        status.link_troubles[self] = (
            Worded(name="folder_unread", about=name, text=text, advice=_ADVICE) if why else None
        )
        status.lying_files[name] = [printable(each.path.name) for each in lying]
        status.in_flight.folders_read_until[name] = began


async def _examined(entry: Entry, name: str, raw: bytes) -> File:
    if not entry.is_plain:
        problem = Problem("is a link, or no plain file", "Deliver the file itself.", name)
        return File(name, b"", is_event=True, error=InputError(problem))
    return await in_thread(examine, name, raw)


def _in_words(error: OSError) -> str:
    return printable(
        ": ".join(filter(None, [error.filename and str(error.filename), error.strerror]))
    )
