"""A partner's folder on the disk: which files are in it, and how each is taken and answered."""

import os
import re
import stat
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from coupling_fsm.config.folders import DONE, REFUSED

_TAKEN = ".taken"
_TEMPORARY = re.compile(
    r"[.~].*|.*(~|\.(tmp|temp|part|partial|filepart|crdownload|swp|writing))",
    re.IGNORECASE | re.DOTALL,
)
_ID = re.compile(r"\.\d{8}T\d{6}Z-[0-9a-f]{12}(?=(\.[^.]*)?$)")
_CLUTTER = re.compile(r"thumbs\.db|desktop\.ini|\.ds_store|.*\.lock", re.IGNORECASE | re.DOTALL)
_MARKERS, _LONGEST_MARKER = (".done", ".ready", ".ok"), 32
"""A marker says that another file is whole. No event or document is as short."""
_ABANDONED_SECONDS = 3600
_LONGEST_STEM, _LONGEST_SUFFIX = 195, 10
"""In bytes. With our id and an answer's ending they fit the 255 that file systems allow."""


class Entry(NamedTuple):
    """A file as it was listed. Another version of it is another entry."""

    arrived_at: int
    """When its inode last changed, in nanoseconds. No sender can set that, as it can `mtime`."""
    path: Path
    size: int
    inode: int
    is_plain: bool
    written_at: float

    @property
    def is_taken(self) -> bool:
        return self.path.parent.name == _TAKEN

    @property
    def is_temporary(self) -> bool:
        return not self.is_taken and bool(_TEMPORARY.fullmatch(self.path.name))

    @property
    def name(self) -> str:
        """The one under which it was delivered."""
        return _ID.sub("", self.path.name) if self.is_taken else self.path.name

    @property
    def final_names(self) -> list[str]:
        """Those that it may get, if it has a temporary one."""
        names = (self.name, self.path.stem) if self.is_temporary else ()
        return [each.strip(".~") for each in names] or [self.name]

    @property
    def is_a_marker(self) -> bool:
        return self.path.suffix.lower() in _MARKERS and self.size <= _LONGEST_MARKER

    @property
    def is_abandoned(self) -> bool:
        return time.time() - self.written_at > _ABANDONED_SECONDS


@dataclass(frozen=True)
class Directory:
    """A partner's folder, or one of its subfolders. Every method blocks.

    A file is first renamed into a hidden directory, under a name that is its id in the journal.
    So of two nodes only one can take it, and after a crash it is found again under that id.
    """

    path: Path

    def entries(self) -> list[Entry]:
        """Those that were taken and not finished, and those that are new."""
        new = []
        for each in _listed(self.path):
            if each.is_a_marker and each.is_abandoned:
                with suppress(OSError):
                    each.path.unlink()
            elif not (each.is_a_marker or _CLUTTER.fullmatch(each.path.name)):
                new.append(each)
        with suppress(FileNotFoundError):
            return _listed(self._own(_TAKEN, may_create=False)) + new
        return new

    def take(self, entry: Entry) -> Path:
        if entry.is_taken:
            return entry.path
        unique = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{uuid.uuid4().hex[:12]}"
        stem, suffix = (
            _cut(entry.path.stem, _LONGEST_STEM),
            _cut(entry.path.suffix, _LONGEST_SUFFIX),
        )
        taken = entry.path.rename(self._own(_TAKEN) / f"{stem}.{unique}{suffix}")
        _sync(taken.parent)  # Or a power cut could undo it, and the file would get a second id.
        return taken

    def put_away(self, taken: Path, answer: bytes, ending: str, status: str) -> Path:
        """Write the answer, and then move the file beside it."""
        place = self._own(REFUSED if status == "refused" else DONE)
        _open_to_the_partner(place)
        beside = place / f"{taken.name}{ending}"
        if not (status == "duplicate" and beside.exists()):  # The first answer says more.
            with (unfinished := place / f".{uuid.uuid4().hex}.tmp").open("xb") as file:
                os.fchmod(file.fileno(), 0o644)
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


def _cut(name: str, most_bytes: int) -> str:
    return os.fsencode(name)[:most_bytes].decode(errors="ignore")


def _open_to_the_partner(directory: Path) -> None:
    """Whatever our umask and group are. The folder's own permissions say who gets this far."""
    descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW)
    try:
        if (mode := os.fstat(descriptor).st_mode) & 0o055 != 0o055:
            with suppress(PermissionError):  # The administrator has made it, and has chosen.
                os.fchmod(descriptor, mode & 0o777 | 0o055)
    finally:
        os.close(descriptor)


def read_file(entry: Entry, limit_for: Callable[[bytes], int]) -> bytes:
    """Up to one byte more than the limit, which depends on how it begins."""
    with os.fdopen(os.open(entry.path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
        return file.read(limit_for(os.pread(file.fileno(), 4096, 0)) + 1)


def _listed(directory: Path) -> list[Entry]:
    found = []
    for path in directory.iterdir():
        with suppress(FileNotFoundError):
            if not stat.S_ISDIR((it := path.lstat()).st_mode):
                is_plain = stat.S_ISREG(it.st_mode)
                found.append(
                    Entry(it.st_ctime_ns, path, it.st_size, it.st_ino, is_plain, it.st_mtime)
                )
    return found


def _sync(directory: Path) -> None:
    descriptor = os.open(directory, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems cannot, and have no need to.
            os.fsync(descriptor)
    finally:
        os.close(descriptor)
