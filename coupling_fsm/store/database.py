"""Opening the database, keeping its schema current, and transactions on it."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa
from filelock import FileLock, Timeout

from coupling_fsm.errors import DatabaseUnavailable, InputError, Problem

SCHEMA_REVISION = "0001"
MIGRATIONS = Path(__file__).parent / "migrations"

_BUSY_SECONDS = 2


class Database:
    def __init__(self, path: Path) -> None:
        self.name = str(path)
        url = sa.URL.create("sqlite", database=str(path))
        self._engine = sa.create_engine(url, connect_args={"timeout": _BUSY_SECONDS})
        sa.event.listen(self._engine, "connect", _configure)
        self._service_lock = FileLock(f"{path.resolve()}.lock", thread_local=False)

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """Holds the write lock from the start, so that what is read cannot go stale."""
        with self._transaction("BEGIN IMMEDIATE") as connection:
            yield connection

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with self._transaction("BEGIN") as connection:
            yield connection

    def migrate(self) -> None:
        """Create the tables, or bring them up to date."""
        try:
            with self.reading() as connection:
                revision = _revision(connection)
                is_foreign = revision is None and sa.inspect(connection).get_table_names()
            if is_foreign:
                raise self._error("holds another program's tables", "Name a new file.")
            if revision and revision > SCHEMA_REVISION:
                cause = f"has schema {revision}, and this version knows {SCHEMA_REVISION}"
                raise self._error(cause, "Upgrade coupling-fsm.")
            if revision != SCHEMA_REVISION:
                self._upgrade()
        except DatabaseUnavailable as error:
            fix = "Check that its folder exists, and that it is a coupling-fsm database."
            raise self._error(f"cannot be opened: {error}", fix) from None

    def claim_for_service(self) -> None:
        """The operating system gives the claim up if this process dies."""
        try:
            self._service_lock.acquire(timeout=1)
        except Timeout:
            fix = "Stop the other one first: two would send every message twice."
            raise self._error("is in use by another `coupling-fsm serve`", fix) from None
        except OSError as error:
            fix = "Check that its folder can be written to."
            raise self._error(f"cannot be opened: {error.strerror}", fix) from None

    def has_service(self) -> bool:
        if self._service_lock.is_locked:
            return True
        try:
            with self._service_lock.acquire(timeout=0):
                return False
        except Timeout:
            return True

    def close(self) -> None:
        self._engine.dispose()
        self._service_lock.release(force=True)

    @contextmanager
    def _transaction(self, begin: str) -> Iterator[sa.Connection]:
        try:
            with self._engine.begin() as connection:
                connection.exec_driver_sql(begin)
                yield connection
        except (sa.exc.IntegrityError, sa.exc.ProgrammingError):
            raise  # A fault of ours, which no retry mends.
        except sa.exc.DatabaseError as error:
            raise DatabaseUnavailable(str(error.orig)) from error

    def _upgrade(self) -> None:
        # Imported here: Alembic is slow to load, and most starts have nothing to migrate.
        from alembic import command, config

        with self._engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA journal_mode=WAL")
        with self.writing() as connection:
            settings = config.Config(attributes={"connection": connection})
            settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            command.upgrade(settings, "head")

    def _error(self, cause: str, fix: str) -> InputError:
        return InputError(Problem(cause, fix, self.name))


@contextmanager
def existing_database(path: Path) -> Iterator[Database]:
    """For the commands that only make sense once the service has run."""
    if not path.is_file():
        fix = "Run `coupling-fsm serve` first: it creates the database."
        raise InputError(Problem("does not exist", fix, str(path)))
    with closing(Database(path)) as database:
        database.migrate()
        yield database


def _configure(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None  # We say BEGIN ourselves.
    connection.execute("PRAGMA synchronous=FULL")
    connection.execute("PRAGMA foreign_keys=ON")


def _revision(connection: sa.Connection) -> str | None:
    if not sa.inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(sa.text("SELECT version_num FROM alembic_version"))
    return revision
