"""Opens the database that a config names."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pydantic import SecretStr

from coupling_fsm.errors import InputError, Problem
from coupling_fsm.store.database import Database
from coupling_fsm.store.sqlite import Sqlite
from coupling_fsm.timing import DatabaseLimits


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
