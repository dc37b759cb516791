"""Copies every row into an empty database, for a backup, a restore or a move to PostgreSQL."""

import sqlalchemy as sa

from coupling_fsm.store import schema
from coupling_fsm.store.database import Database

_ROWS_AT_A_TIME = 500
_TABLES = [table for table in schema.metadata.sorted_tables if table is not schema.write_lock]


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
