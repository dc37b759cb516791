"""The files in one directory that a partner delivers to. Every method here blocks.

A file is first renamed into a hidden directory, under a name of its own. That name is its id in the
journal. So of two nodes only one can take it, and after a crash it is found again under that id.
"""

import os
import re
import stat
import uuid
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from coupling_fsm.config.partners import DONE, REFUSED

_TAKEN = ".taken"
_LEFT_ALONE = re.compile(
    r"[.~].*|.*(~|\.(tmp|temp|part|partial|filepart|crdownload|swp|lock))|thumbs\.db|desktop\.ini",
    re.IGNORECASE | re.DOTALL,
)
_LONGEST_STEM, _LONGEST_SUFFIX = 40, 8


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
    """A partner's folder, or one of its subfolders."""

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


def read(entry: Entry, most_bytes: int) -> bytes:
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
