"""Opens the database that a config names, and copies one into another for a backup or a move."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import sqlalchemy as sa
from pydantic import SecretStr

from coupling_fsm.errors import InputError, Problem
from coupling_fsm.store import schema
from coupling_fsm.store.database import Database
from coupling_fsm.store.sqlite import Sqlite
from coupling_fsm.timing import DatabaseLimits

_ROWS_AT_A_TIME = 500
_TABLES = [table for table in schema.metadata.sorted_tables if table is not schema.write_lock]


def connect(address: Path | SecretStr, limits: DatabaseLimits) -> Database:
    if isinstance(address, Path):
        return Sqlite(address, limits)
    from coupling_fsm.store.postgres import Postgres  # Its driver is slow to load.

    return Postgres(address.get_secret_value(), limits)


@contextmanager
def opened(
    address: Path | SecretStr, limits: DatabaseLimits, *, may_create: bool = False
) -> Iterator[Database]:
    """With its schema current. Most commands only make sense once the service has created it."""
    if isinstance(address, Path) and not may_create and not address.is_file():
        fix = "Run `coupling-fsm serve` first: it creates the database."
        raise InputError(Problem("does not exist", fix, str(address)))
    with closing(connect(address, limits)) as database:
        database.migrate(may_create=may_create)
        yield database


def copy(source: Database, target: Database) -> dict[str, int]:
    """From one snapshot, in one transaction. Returns how many rows each table has."""
    with source.reading() as old, target.writing() as new:
        if any(_count(new, table) for table in _TABLES):
            raise target.error("is not empty", "Name a new database. Nothing was changed.")
        if target.is_shared:
            new.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 0")
        for table in _TABLES:
            rows = old.execute(table.select().execution_options(yield_per=_ROWS_AT_A_TIME))
            for some in rows.mappings().partitions():
                new.execute(table.insert(), [dict(row) for row in some])
            if target.is_shared and (key := table.autoincrement_column) is not None:
                # The rows brought their own numbers, so the sequence must be moved past them.
                sequence = sa.func.pg_get_serial_sequence(table.name, key.name)
                new.execute(sa.select(sa.func.setval(sequence, sa.func.max(key))))
        return {table.name: _count(new, table) for table in _TABLES}


def _count(db: sa.Connection, table: sa.Table) -> int:
    return db.execute(sa.select(sa.func.count()).select_from(table)).scalar_one()
