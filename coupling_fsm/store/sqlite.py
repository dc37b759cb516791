"""The SQLite backend."""

import os
import sqlite3
import stat
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import sqlalchemy as sa
from filelock import FileLock, Timeout

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.store.database import ConnectionScope, Database
from coupling_fsm.timing import DatabaseLimits

_CHECKPOINT_TRIES = 20
_OWNER_AND_GROUP = 0o660
"""Never others, since it holds the members and the operators' password hashes."""


class Sqlite(Database):
    """A database in one file, which one service process uses at a time."""

    is_shared = False

    def __init__(self, path: Path, limits: DatabaseLimits) -> None:
        url = sa.URL.create("sqlite", database=str(path))
        engine = sa.create_engine(
            url, connect_args={"timeout": limits.sqlite_lock}, hide_parameters=True
        )
        super().__init__(engine, str(path))
        sa.event.listen(self._engine, "connect", _configure)
        self._path = path
        self._files: dict[Path, int | None] = {}
        with suppress(OSError):  # Opening it then says what is wrong.
            # SQLite would make it 0644 whatever the umask allows, and its other files follow it.
            path.touch(_OWNER_AND_GROUP, exist_ok=False)
        mode = _OWNER_AND_GROUP
        with suppress(OSError):
            mode &= path.stat().st_mode
        self._service_lock = FileLock(f"{path.resolve()}.lock", mode=mode, thread_local=False)

    def writing(self) -> ConnectionScope:
        return self._transaction("BEGIN IMMEDIATE")

    def reading(self) -> ConnectionScope:
        return self._transaction("BEGIN")

    def leasing(self) -> ConnectionScope:
        return self.reading()  # With one node there is nobody to hold a lease against.

    def revision(self, *, may_create: bool = True) -> str | None:
        """Even to read it, SQLite writes to the files beside it."""
        for file in self._all_files():
            if not os.access(file, os.R_OK | os.W_OK):
                fix = f"Join its group, and have its owner run: chmod g+rw {self._path}*"
                raise self.error(f"cannot be used: this user may not write to {file.name}", fix)
        return super().revision(may_create=may_create)

    def migrate(self, *, may_create: bool = True) -> None:
        """Once it is known to be ours, also take away any access that others have to it."""
        super().migrate(may_create=may_create)
        for file in self._all_files():
            with suppress(OSError):  # Only its owner may, and that is the service's user.
                if (mode := file.stat().st_mode) & stat.S_IRWXO:
                    file.chmod(mode & ~stat.S_IRWXO)

    def claim_for_service(self) -> None:
        """The operating system gives the claim up if this process dies."""
        try:
            self._service_lock.acquire(timeout=1)
        except Timeout:
            fix = "Two would send every message twice. Stop the other, or use PostgreSQL."
            raise self.error("is in use by another `coupling-fsm serve`", fix) from None
        except OSError as error:
            fix = "Check that its folder can be written to."
            raise self.error(f"cannot be opened: {error.strerror}", fix) from None

    def has_service(self, db: sa.Connection) -> bool:  # noqa: ARG002
        if self._service_lock.is_locked:
            return True
        try:
            with self._service_lock.acquire(blocking=False):
                return False
        except Timeout:
            return True

    def attached_nodes(self, db: sa.Connection) -> set[str]:  # noqa: ARG002
        return set()  # There is never another to join.

    @contextmanager
    def attached(self, node: str, on_news: Callable[[], None]) -> Iterator[None]:  # noqa: ARG002
        yield  # The next tick finds what the command line has written.

    def announce(self, db: sa.Connection) -> None:
        pass

    def compact(self, tables: Sequence[sa.Table]) -> None:  # noqa: ARG002
        with self._transaction() as db:
            db.exec_driver_sql("VACUUM")
            for _ in range(_CHECKPOINT_TRIES):
                if not db.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").one().busy:
                    return
                time.sleep(0.1)
        raise DatabaseUnavailable("a reader keeps the old pages in use")

    def close(self) -> None:
        super().close()
        self._files.clear()
        self._service_lock.release(force=True)

    def _migrating(self) -> ConnectionScope:
        return self._transaction("PRAGMA journal_mode=WAL", "BEGIN IMMEDIATE")

    @contextmanager
    def _transaction(self, *openings: str) -> Iterator[sa.Connection]:
        """SQLite would go on writing to a deleted file, and lose it all on closing."""
        if self._files:  # Until a connection of ours holds the log open, it may come and go.
            self._require_same_files()
        with super()._transaction(*openings) as db:
            yield db
        self._require_same_files()

    def _all_files(self) -> list[Path]:
        ends = ("", "-wal", "-shm", ".lock")
        return [*filter(os.path.isfile, (Path(f"{self._path.resolve()}{end}") for end in ends))]

    def _require_same_files(self) -> None:
        for file in (self._path, Path(f"{self._path}-wal")):
            try:
                inode = file.stat().st_ino
            except OSError:
                inode = None
            if self._files.get(file) not in (None, inode):
                raise DatabaseUnavailable(f"the file {file.name} was deleted or replaced")
            self._files[file] = inode


def _configure(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # We say BEGIN ourselves.
    connection.execute("PRAGMA synchronous=FULL")
    connection.execute("PRAGMA foreign_keys=ON")
