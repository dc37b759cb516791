"""One transaction's writes, gathered so that each table costs one statement however many rows."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import sqlalchemy as sa

from coupling_fsm.store.schema import history, metadata, notifications, outbox

T = TypeVar("T")

_NUMBERED = (history.c.id, outbox.c.id, notifications.c.sequence)
_HIGHEST = sa.select(*(sa.select(sa.func.max(column)).scalar_subquery() for column in _NUMBERED))
_PARENTS_FIRST = [(table, table.insert()) for table in metadata.sorted_tables]


class UnitOfWork:
    """A connection that gathers its writes and remembers its reads.

    It relies on the write lock: nobody else changes what it remembers, or takes its numbers.
    """

    def __init__(self, connection: sa.Connection) -> None:
        self.unflushed = connection
        """For a query that no gathered write can affect."""
        self.memory: dict[Hashable, Any] = {}
        self._rows: dict[sa.Table, list[dict[str, Any]]] = defaultdict(list)
        self._later: dict[Hashable, Callable[[sa.Connection], object]] = {}

    def flushed(self) -> sa.Connection:
        """Write all that has been gathered, and return the connection."""
        self.flush()
        return self.unflushed

    def recall(self, key: Hashable, read: Callable[[sa.Connection], T]) -> T:
        if key not in self.memory:
            self.memory[key] = read(self.unflushed)
        value: T = self.memory[key]
        return value

    def last_number(self, column: sa.Column[int]) -> int:
        if column not in self.memory:
            self.memory.update(zip(_NUMBERED, self.unflushed.execute(_HIGHEST).one(), strict=True))
        return self.memory[column] or 0

    def next_number(self, column: sa.Column[int]) -> int:
        self.memory[column] = number = self.last_number(column) + 1
        return number

    def skip_to(self, column: sa.Column[int], number: int) -> None:
        self.memory[column] = max(self.last_number(column), number)

    def insert(self, table: sa.Table, *rows: dict[str, Any]) -> None:
        self._rows[table] += rows

    def later(self, key: Hashable, write: Callable[[sa.Connection], object]) -> None:
        """Of the writes with one key, only the last is made."""
        self._later[key] = write

    def flush(self) -> None:
        for table, insert in _PARENTS_FIRST if self._rows else ():
            if rows := self._rows.pop(table, None):
                self.unflushed.execute(insert, rows)
        while self._later:
            self._later.popitem()[1](self.unflushed)

    @contextmanager
    def savepoint(self, *, is_kept: bool = True) -> Iterator[None]:
        """What is done inside is undone if it raises, or is not to be kept."""
        savepoint = self.flushed().begin_nested()
        try:
            yield
            if is_kept:
                self.flush()
                savepoint.commit()
        finally:
            if savepoint.is_active:
                self.memory, self._later = {}, {}
                self._rows.clear()
                savepoint.rollback()
