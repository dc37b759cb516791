"""The PostgreSQL backend. Any number of nodes agree through its locks, and elect nobody."""

import itertools
import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from functools import partial
from typing import Any, Self, TypeVar

import psycopg
import sqlalchemy as sa
from psycopg.abc import PQGen

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.store.database import ConnectionScope, Database, first_line_of
from coupling_fsm.timing import DatabaseLimits

T = TypeVar("T")

_CHANNEL = "coupling_fsm"
_LISTENER = "coupling-fsm listener "
_MIGRATION_LOCK = 0x636F75706C696E67
_POLL_SECONDS, _POLLS_BETWEEN_PINGS = 0.2, 10

_SHORT = (
    "SELECT set_config('idle_in_transaction_session_timeout', '{0.idle_in_transaction}s', true),"
    " set_config('lock_timeout', '{0.postgres_lock}s', true)"
)
_DURABLE = (
    "SELECT set_config('synchronous_commit', 'on', true)"
    " WHERE current_setting('synchronous_commit') = 'off'"
)
# A sender wants the first few rows of a queue. Its statistics are always out of date, and by
# them the planner would read and sort the whole.
_BY_INDEX = "SET LOCAL enable_sort = off; SET LOCAL enable_seqscan = off; SET LOCAL jit = off"

_LOCK = "SELECT id FROM write_lock FOR UPDATE"
# By name and not by process id, which a pooler such as PgBouncer makes up.
_LISTENERS = sa.text(
    "SELECT application_name FROM pg_stat_activity WHERE datname = current_database()"
    " AND starts_with(application_name, :name)"
).bindparams(name=_LISTENER)
_MAY_CREATE = sa.text("SELECT has_schema_privilege(current_schema(), 'CREATE')")
_NOTIFY = sa.select(sa.func.pg_notify(_CHANNEL, sa.bindparam("node", type_=sa.Text)))


class _PromptConnection(psycopg.Connection[Any]):
    """A connection that closes itself when an answer is overdue.

    libpq has no such timeout, and TCP's own never fire while a proxy keeps the link open.
    """

    patience: float

    @classmethod
    def open(cls, patience: float, *arguments: Any, **options: Any) -> Self:
        connection = cls.connect(*arguments, **options)
        connection.patience = patience
        return connection

    def wait(self, gen: PQGen[T], interval: float = 0.1, timeout: float | None = None) -> T:
        if timeout is not None:
            return super().wait(gen, interval, timeout)
        began = time.monotonic()
        try:
            return super().wait(gen, interval, self.patience)
        except psycopg.Error:
            if time.monotonic() - began < self.patience:
                raise
            self.pgconn.finish()  # SQLAlchemy then drops the whole pool, which is as silent.
            raise psycopg.OperationalError(f"no answer in {self.patience:g} s") from None


class Postgres(Database):
    """A PostgreSQL database that several nodes may share."""

    is_shared = True

    def __init__(self, address: str, limits: DatabaseLimits) -> None:
        url = sa.make_url(address).set(drivername="postgresql+psycopg")
        name = url.set(drivername="postgresql", query={}).render_as_string(hide_password=True)
        # Whatever the server's default: a writer must see what the one before it has committed.
        options = {"isolation_level": "READ COMMITTED", "hide_parameters": True}
        pool = {"pool_timeout": limits.silence, "pool_use_lifo": True}
        self._network = {
            "connect_timeout": math.ceil(limits.connecting),
            "keepalives_idle": math.ceil(limits.connecting),
            "tcp_user_timeout": round(limits.unacknowledged * 1000),
        }
        engine = sa.create_engine(url, connect_args=self._network, **options, **pool)
        super().__init__(engine, name)
        self._short = _SHORT.format(limits)
        self._open_promptly = partial(_PromptConnection.open, limits.silence)
        self._node = ""
        """Empty unless this process is attached as one."""

    def writing(self) -> ConnectionScope:
        return self._transaction("; ".join([self._short, _DURABLE, _LOCK]))

    def reading(self) -> ConnectionScope:
        return self._transaction("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")

    def leasing(self) -> ConnectionScope:
        # A lease that a crash of the server loses would have run out by then anyway.
        return self._transaction(f"{self._short}; {_BY_INDEX}; SET LOCAL synchronous_commit = off")

    def claim_for_service(self) -> None:
        pass

    def expect_prompt_answers(self) -> None:
        def connect(_: object, __: object, arguments: Any, options: Any) -> _PromptConnection:
            return self._open_promptly(*arguments, **options)

        sa.event.listen(self._engine, "do_connect", connect)
        self._engine.dispose()

    def has_service(self, db: sa.Connection) -> bool:
        return bool(self._node or self.attached_nodes(db))

    def attached_nodes(self, db: sa.Connection) -> set[str]:
        return {name.removeprefix(_LISTENER) for name in db.scalars(_LISTENERS)}

    @contextmanager
    def attached(self, node: str, on_news: Callable[[], None]) -> Iterator[None]:
        self._node, first_try, stop = node, Future[None](), threading.Event()
        thread = threading.Thread(target=self._listen, args=[on_news, first_try, stop], daemon=True)
        thread.start()
        if error := first_try.exception():
            stop.set()
            fix = "Connect directly, or through a pooler in session mode."
            raise self.error(f"cannot be listened to: {first_line_of(error)}", fix)
        try:
            yield
        finally:
            stop.set()
            thread.join(timeout=1)
            self._node = ""

    def announce(self, db: sa.Connection) -> None:
        db.execute(_NOTIFY, {"node": self._node})

    def compact(self, tables: Sequence[sa.Table]) -> None:
        try:
            with self._engine.connect().execution_options(isolation_level="AUTOCOMMIT") as db:
                db.exec_driver_sql("SET lock_timeout = '1s'")  # All else would queue behind it.
                for table in tables:  # The planner's statistics hold samples of the rows too.
                    db.exec_driver_sql(f"VACUUM (FULL, ANALYZE) {table.name}")
        except sa.exc.DBAPIError as error:
            raise DatabaseUnavailable(first_line_of(error)) from error

    def _require_the_right_to_create(self, db: sa.Connection) -> None:
        if not db.scalar(_MAY_CREATE):
            schema, role = db.execute(sa.text("SELECT current_schema(), current_user")).one()
            if not schema:
                fix = "Create the schema that `search_path` names, and let this role use it."
                raise self.error(f"has no schema that the role {role} can use", fix)
            fix = f'As its owner, run: GRANT CREATE ON SCHEMA "{schema}" TO "{role}";'
            raise self.error(f"does not let the role {role} create tables in {schema}", fix)

    def _migrating(self) -> ConnectionScope:
        return self._transaction(f"SELECT pg_advisory_xact_lock({_MIGRATION_LOCK})")

    def _listen(
        self, on_news: Callable[[], None], first_try: Future[None], stop: threading.Event
    ) -> None:
        """News that is missed between connections costs one tick, and no more."""
        # As the engine has parsed them. Written out as a URL again, they would not read the same.
        _, options = self._engine.dialect.create_connect_args(self._engine.url)
        options = {**options, **self._network, "application_name": _LISTENER + self._node}
        while not stop.is_set():
            try:
                with self._open_promptly(autocommit=True, **options) as connection:
                    connection.execute(f"LISTEN {_CHANNEL}")
                    if not first_try.done():
                        first_try.set_result(None)
                    self._relay_news(connection, on_news, stop)
            except Exception as error:  # noqa: BLE001 - a start must not wait for a dead thread
                if not first_try.done():
                    first_try.set_exception(error)
            stop.wait(_POLL_SECONDS)

    def _relay_news(
        self, connection: _PromptConnection, on_news: Callable[[], None], stop: threading.Event
    ) -> None:
        for count in itertools.takewhile(lambda _: not stop.is_set(), itertools.count(1)):
            if count % _POLLS_BETWEEN_PINGS == 0:
                connection.execute("SELECT 1")
            for news in connection.notifies(timeout=_POLL_SECONDS):
                if news.payload != self._node and not stop.is_set():
                    on_news()
