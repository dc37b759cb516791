"""Transactions, and keeping the schema current. `sqlite` and `postgres` fill in what differs."""

import sqlite3
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import sqlalchemy as sa

from coupling_fsm.errors import DatabaseUnavailable, InputError, Problem
from coupling_fsm.masking import masked

SCHEMA_REVISION = "0007"
MIGRATIONS = Path(__file__).parent / "migrations"
_NO_PRIVILEGE = "42501"
_OUR_SQLSTATES = ("0A", "21", "22", "23", "25P02", "42", "54")
"""PostgreSQL's codes for a statement that is wrong, has bad data, or is over a limit."""

ConnectionScope = AbstractContextManager[sa.Connection]


class Database(ABC):
    """A database that gives out transactions and keeps its schema current."""

    is_shared: bool
    """Whether several nodes can serve it at once."""

    def __init__(self, engine: sa.Engine, name: str) -> None:
        self._engine = engine
        self.name = name

    @abstractmethod
    def writing(self) -> ConnectionScope:
        """Holds the one write lock from the start, so that what is read cannot go stale."""

    @abstractmethod
    def reading(self) -> ConnectionScope:
        """One snapshot, for as long as it takes."""

    @abstractmethod
    def leasing(self) -> ConnectionScope:
        """For a sender's claim on outbox rows, which must not wait for the write lock."""

    @abstractmethod
    def claim_for_service(self) -> None:
        """Raise if this process may not serve it."""

    @abstractmethod
    def has_service(self, db: sa.Connection) -> bool:
        """Whether a service is running on it."""

    @abstractmethod
    def attached_nodes(self, db: sa.Connection) -> set[str]:
        """The running nodes that another could join."""

    @abstractmethod
    def attached(self, node: str, on_news: Callable[[], None]) -> AbstractContextManager[None]:
        """Be a running node, and hear when another process has written."""

    @abstractmethod
    def announce(self, db: sa.Connection) -> None:
        """Tell the other processes, as this transaction commits."""

    @abstractmethod
    def compact(self, tables: Sequence[sa.Table]) -> None:
        """Write these afresh, so that no old row stays in a file. Writers wait meanwhile."""

    @abstractmethod
    def _migrating(self) -> ConnectionScope: ...

    def migrate(self, *, may_create: bool = True) -> None:
        """Create the tables, or bring them up to date."""
        if self.revision(may_create=may_create) != SCHEMA_REVISION:
            with self._explaining():
                self._upgrade()

    def revision(self, *, may_create: bool = True) -> str | None:
        """The schema that it has, if any. It raises if this version could not use it."""
        with self._explaining(), self.reading() as db:
            revision = _revision(db)
            if revision is None and sa.inspect(db).get_table_names():
                raise self.error("holds another program's tables", "Name a new database.")
            if revision is None and not may_create:
                raise self.error("is empty", "Run `coupling-fsm serve` first.")
            if revision and revision > SCHEMA_REVISION:
                cause = f"has schema {revision}, and this version knows {SCHEMA_REVISION}"
                raise self.error(cause, "Upgrade coupling-fsm. Nothing was changed.")
            if revision != SCHEMA_REVISION:
                self._require_the_right_to_create(db)
        return revision

    def _require_the_right_to_create(self, db: sa.Connection) -> None:  # noqa: B027
        """Raise with the fix if this user could not make the tables."""

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except DatabaseUnavailable as error:
            fix = "Check that it can be reached, and that it is a coupling-fsm database."
            if _sqlstate(error.__cause__) == _NO_PRIVILEGE:
                fix = "Connect as the role that owns the tables, or grant this one their use."
            raise self.error(f"cannot be opened: {error}", fix) from None

    def expect_prompt_answers(self) -> None:  # noqa: B027 - only a network can fall silent
        """Give up a connection that stays silent. A backup or a migration may take its time."""

    def close(self) -> None:
        self._engine.dispose()

    def error(self, cause: str, fix: str) -> InputError:
        return InputError(Problem(cause, fix, self.name))

    @contextmanager
    def _transaction(self, *openings: str) -> Iterator[sa.Connection]:
        try:
            with self._engine.begin() as db:
                for statement in openings:
                    db.exec_driver_sql(statement)
                yield db
        except Exception as error:
            if is_unavailability(error):
                raise DatabaseUnavailable(first_line_of(error)) from error
            raise

    def _upgrade(self) -> None:
        # Imported here: Alembic is slow to load, and most starts have nothing to migrate.
        from alembic import command, config

        with self._migrating() as db:
            settings = config.Config(attributes={"connection": db})
            settings.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
            command.upgrade(settings, "head")


def is_unavailability(error: Exception) -> bool:
    """Whether the database has failed, as against a statement of ours that no retry mends."""
    if not isinstance(error, sa.exc.DBAPIError):
        return isinstance(error, sa.exc.TimeoutError)
    if state := _sqlstate(error):
        return state == _NO_PRIVILEGE or not state.startswith(_OUR_SQLSTATES)
    ours = sa.exc.IntegrityError | sa.exc.ProgrammingError | sa.exc.DataError
    is_bad_sql = getattr(error.orig, "sqlite_errorcode", None) == sqlite3.SQLITE_ERROR
    return not (isinstance(error, ours) or is_bad_sql)


def first_line_of(error: BaseException) -> str:
    return masked(str(getattr(error, "orig", error))).strip().partition("\n")[0]


def _sqlstate(error: BaseException | None) -> str | None:
    return getattr(getattr(error, "orig", None), "sqlstate", None)


def _revision(db: sa.Connection) -> str | None:
    if not sa.inspect(db).has_table("alembic_version"):
        return None
    revision: str | None = db.scalar(sa.text("SELECT version_num FROM alembic_version"))
    return revision
