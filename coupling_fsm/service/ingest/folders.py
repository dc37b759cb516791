"""Reads a partner's folder twice a second, and once more as each deadline passes."""

import asyncio
import os
import re
import stat
import time
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from coupling_fsm.config.partners import DONE, REFUSED, Partner
from coupling_fsm.engine.alerts import Worded
from coupling_fsm.errors import DatabaseUnavailable, InputError, Problem, printable
from coupling_fsm.notify.protocol import MAX_XML_BYTES
from coupling_fsm.notify.transport import in_network_thread
from coupling_fsm.service.ingest.files import File, Files, examine
from coupling_fsm.service.writing.scheduler import wait
from coupling_fsm.service.writing.status import SessionFault, Stopping, Unreached
from coupling_fsm.threads import in_thread

_TAKEN = ".taken"
_LEFT_ALONE = re.compile(
    r"[.~].*|.*(~|\.(tmp|temp|part|partial|filepart|crdownload|swp|lock))|thumbs\.db|desktop\.ini",
    re.IGNORECASE | re.DOTALL,
)
_LONGEST_STEM, _LONGEST_SUFFIX = 40, 8
T = TypeVar("T")

_ADVICE = "Call the administrator. Until then, ask that partner by phone, and enter its events."


class Entry(NamedTuple):
    """A file as it was listed. Another version of it is another entry."""

    changed_at: int
    path: Path
    size: int
    inode: int
    is_plain: bool

    @property
    def is_taken(self) -> bool:
        return self.path.parent.name == _TAKEN


@dataclass(frozen=True)
class Directory:
    """A partner's folder, or one of its subfolders. Every method blocks.

    A file is first renamed into a hidden directory, under a name that is its id in the journal.
    So of two nodes only one can take it, and after a crash it is found again under that id.
    """

    path: Path

    def entries(self) -> list[Entry]:
        """Those that were taken and not finished, and those that are new."""
        new = [each for each in _listed(self.path) if not _LEFT_ALONE.fullmatch(each.path.name)]
        with suppress(FileNotFoundError):
            return _listed(self._own(_TAKEN, may_create=False)) + new
        return new

    def take(self, entry: Entry) -> Path:
        if entry.is_taken:
            return entry.path
        unique = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{uuid.uuid4().hex[:12]}"
        stem, suffix = entry.path.stem[:_LONGEST_STEM], entry.path.suffix[:_LONGEST_SUFFIX]
        taken = entry.path.rename(self._own(_TAKEN) / f"{stem}.{unique}{suffix}")
        _sync(taken.parent)  # Or a power cut could undo it, and the file would get a second id.
        return taken

    def put_away(self, taken: Path, answer: bytes, ending: str, status: str) -> Path:
        """Write the answer, and then move the file beside it."""
        place = self._own(REFUSED if status == "refused" else DONE)
        beside = place / f"{taken.name}{ending}"
        if not (status == "duplicate" and beside.exists()):  # The first answer says more.
            with (unfinished := place / f".{uuid.uuid4().hex}.tmp").open("xb") as file:
                file.write(answer)
                file.flush()
                os.fsync(file.fileno())
            unfinished.replace(beside)
        with suppress(FileNotFoundError):  # Another node has finished it too.
            taken.rename(place / taken.name)
        return place / taken.name

    def _own(self, name: str, *, may_create: bool = True) -> Path:
        """The partner can write here too, so a link in its place must not lead us elsewhere."""
        path = self.path / name
        if may_create:
            path.mkdir(exist_ok=True)
        if not stat.S_ISDIR(path.lstat().st_mode):
            raise NotADirectoryError(0, "it is not a plain directory", str(path))
        return path


def _read_file(entry: Entry, most_bytes: int) -> bytes:
    """Up to one byte more than the limit."""
    with os.fdopen(os.open(entry.path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
        return file.read(most_bytes + 1)


def _listed(directory: Path) -> list[Entry]:
    found = []
    for path in directory.iterdir():
        with suppress(FileNotFoundError):
            if not stat.S_ISDIR((it := path.lstat()).st_mode):
                found.append(
                    Entry(it.st_mtime_ns, path, it.st_size, it.st_ino, stat.S_ISREG(it.st_mode))
                )
    return found


def _sync(directory: Path) -> None:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems cannot, and have no need to.
            os.fsync(descriptor)
    finally:
        os.close(descriptor)


class FolderReader:
    """The loop for one partner's folder. No deadline passes until it has looked there after it."""

    def __init__(self, partner: Partner, files: Files) -> None:
        assert partner.folder, "only such a partner has a reader"
        self._partner = partner
        self._places = {Directory(path): query for path, query in partner.folder.places.items()}
        self._files = files
        self._status = status = files.node.status
        self._unfinished: dict[Entry, float] = {}
        """Since when each file that does not parse has been as it is."""
        self._call: asyncio.Future[Any] | None = None
        self._worked_at = status.in_flight.folders_read_until[partner.name] = time.monotonic()

    async def run(self) -> None:
        while True:
            deadline, began = self._files.node.signals.deadline.next, time.monotonic()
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
        grace, since = self._files.node.config.settings.grace_seconds, self._unfinished.get(entry)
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
            self._files.node.log.say(
                f"{self._partner.name}'s file {file.name} is {result.status}: see {moved}."
            )

    async def _raw(self, entry: Entry) -> bytes:
        read = partial(_read_file, entry, MAX_XML_BYTES)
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
