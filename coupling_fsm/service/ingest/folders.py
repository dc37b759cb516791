"""Reads a partner's folder twice a second, and once more as each deadline passes."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from coupling_fsm.config.partners import Partner
from coupling_fsm.engine.alerts import Worded
from coupling_fsm.errors import DatabaseUnavailable, InputError, Problem, printable
from coupling_fsm.notify.protocol import MAX_XML_BYTES
from coupling_fsm.notify.transport import in_network_thread
from coupling_fsm.service.ingest import folder_files
from coupling_fsm.service.ingest.files import File, Files, examine
from coupling_fsm.service.ingest.folder_files import Directory, Entry
from coupling_fsm.service.log import StateLog
from coupling_fsm.service.writing.faults import SessionFault
from coupling_fsm.service.writing.signals import Signal, wait
from coupling_fsm.service.writing.status import NodeStatus, Stopping, Unreached
from coupling_fsm.threads import in_thread

T = TypeVar("T")

_ADVICE = "Call the administrator. Until then, ask that partner by phone, and enter its events."


class FolderReader:
    """The loop for one partner's folder. No deadline passes until it has looked there after it."""

    def __init__(
        self, partner: Partner, files: Files, status: NodeStatus, deadlines: Signal, log: StateLog
    ) -> None:
        assert partner.folder, "only such a partner has a reader"
        self._partner = partner
        self._places = {Directory(path): query for path, query in partner.folder.places.items()}
        self._files = files
        self._status = status
        self._deadlines = deadlines
        self._log = log
        self._unfinished: dict[Entry, float] = {}
        """Since when each file that does not parse has been as it is."""
        self._call: asyncio.Future[Any] | None = None
        self._worked_at = status.in_flight.folders_read_until[partner.name] = time.monotonic()

    async def run(self) -> None:
        while True:
            deadline, began = self._deadlines.next, time.monotonic()
            with suppress(DatabaseUnavailable, Stopping):
                self._note(await self._look(), began)
            await wait(deadline, self._status.timing.folder_interval)

    async def _look(self) -> list[str]:
        """Take every file that is ready, oldest first. Return what went wrong."""
        found, failures = [], []
        for directory in self._places:
            try:
                found += [(entry, directory) for entry in await self._on_disk(directory.entries)]
            except OSError as error:
                failures.append(_in_words(error))
        listed = {entry for entry, _ in found}
        self._unfinished = {e: since for e, since in self._unfinished.items() if e in listed}
        for entry, directory in sorted(found, key=lambda pair: pair[0]):
            try:
                await self._take(entry, directory, self._places[directory])
            except (FileNotFoundError, SessionFault):
                continue  # Another node has it; or it stays until its session recovers.
            except OSError as error:
                failures.append(_in_words(error))
            except (DatabaseUnavailable, Stopping):
                raise
            except Exception as error:  # noqa: BLE001 - no partner's file may end the service
                failures.append(printable(f"{entry.path.name} raises {error!r}"))
        return failures

    async def _take(self, entry: Entry, directory: Directory, query: Mapping[str, str]) -> None:
        grace, since = self._files.config.settings.grace_seconds, self._unfinished.get(entry)
        if since is not None and time.monotonic() - since < grace:
            return
        name = printable(entry.path.name)
        file = await _examined(entry, name, await self._raw(entry))
        if file.may_be_unfinished and since is None:
            self._unfinished[entry] = time.monotonic()
            return
        taken = await self._on_disk(partial(directory.take, entry))
        # It may have been replaced, or finished, between the reading and the renaming.
        raw = await self._raw(entry._replace(path=taken))
        if raw != file.raw:
            file = await _examined(entry, name, raw)
            if file.may_be_unfinished:
                return  # It gets its grace where it now lies.
        result = await self._files.receive(
            self._partner, file, f"file {printable(taken.name)}", query
        )
        moved = await self._on_disk(partial(directory.put_away, taken, *result))
        if result.status != "heard":
            self._log.say(
                f"{self._partner.name}'s file {file.name} is {result.status}: see {moved}."
            )

    async def _raw(self, entry: Entry) -> bytes:
        read = partial(folder_files.read, entry, MAX_XML_BYTES)
        return await self._on_disk(read) if entry.is_plain else b""

    async def _on_disk(self, call: Callable[[], T]) -> T:
        """While one call hangs, no other is made, or each would cost a thread."""
        if not self._call or self._call.done():
            self._call = running = asyncio.ensure_future(in_network_thread(call))
            running.add_done_callback(lambda it: it.cancelled() or it.exception())
            if (await asyncio.wait([running], timeout=self._status.timing.folder_limit))[0]:
                return running.result()
        raise TimeoutError(0, "its file system does not answer")

    def _note(self, failures: list[str], began: float) -> None:
        """A failure is set down first, so that its doubt is raised before any deadline passes."""
        name, status = self._partner.name, self._status
        why = failures[0][:300] if failures else None
        self._worked_at = self._worked_at if why else began
        status.unread_folders[name] = Unreached(why, self._worked_at) if why else None
        text = f"The folder of {self._partner.known_as} cannot be read: {why}."
        status.link_troubles[self] = (
            Worded(name="folder_unread", about=name, text=text, advice=_ADVICE) if why else None
        )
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
