"""Real nodes, a real database and a real relay, with a proxy on every link between them."""

import asyncio
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import NamedTemporaryFile, TemporaryDirectory

import sqlalchemy as sa
from pydantic import SecretStr

from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.service.desk import logins
from coupling_fsm.store.mail import outbox
from coupling_fsm.store.opening import connect
from coupling_fsm.store.schema import presence
from coupling_fsm.store.service import operators, service_state
from coupling_fsm.timing import DatabaseLimits
from tests.support.postgres import PostgresServer
from tests.support.proxy import Proxy
from tests.support.served import ServeProcess
from tests.support.setup import PASSWORD, Setup, eventually, secret_of
from tests.support.smtp import SmtpServer
from tests.support.subscriber import Subscriber
from tests.support.wall_clock import WallClock

ADDRESSES = [f"trader{number}@example.org" for number in range(4)]
PARTNERS = {"tso": ["atc.published"], "coupling": ["*"], "other": ["continuous.halted"]}
_RESTART_SECONDS = 120


def persistently(attempt, patience=60):
    give_up = time.monotonic() + patience
    while True:
        try:
            return attempt()
        except DatabaseUnavailable:
            if time.monotonic() > give_up:
                raise
            time.sleep(0.1)


class Node(ServeProcess):
    """With its own way in from the partners, and its own way to the database."""

    speed = 1

    def __init__(self, folder, stack):
        folder.mkdir()
        super().__init__(Setup(folder))
        self.way_in, self.way_to_database = (
            stack.enter_context(Proxy()),
            stack.enter_context(Proxy()),
        )


class Rig:
    """A drill at real speed. Its clock is stepped between deadlines, and runs across each."""

    def __init__(self, *, is_postgres, program, settings, proof):
        """`proof` is `heartbeat` or `self_check`."""
        self.is_postgres, self.proof = is_postgres, proof
        self._program, self._settings = program, settings
        self._clock, self._logs = None, []
        self.defers_until = None
        """The market time until which the relay puts off all of the market's mail."""
        self.mail_times = {}
        """The market time at which the relay took each mail, by its monotonic time."""

    def __enter__(self):
        with ExitStack() as stack:
            self._folder = Path(stack.enter_context(TemporaryDirectory()))
            self.wall_clock = stack.enter_context(WallClock())
            self.smtp = SmtpServer()
            self.smtp.before_accepting = self._note_mail
            self.smtp.start()
            stack.callback(self.smtp.stop)
            self.way_to_relay = stack.enter_context(Proxy(self.smtp.port))
            self.subscriber = stack.enter_context(Subscriber())
            if self.is_postgres:
                self.postgres = stack.enter_context(PostgresServer(self.wall_clock.environment))
            count = 2 if self.is_postgres else 1
            self.nodes = [Node(self._folder / f"node-{each}", stack) for each in range(count)]
            self._database = None
            self._use_database(self._new_address())
            stack.callback(lambda: self._database.close())
            for node in self.nodes:
                self._configure(stack.enter_context(node))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    @property
    def now(self):
        """Market time as the partners have it. It stands still while all nodes are starting."""
        reading, since = self._clock
        return reading + timedelta(seconds=time.time() - since) if since else reading

    def folder_of(self, partner):
        (folder := self._folder / "in" / partner).mkdir(parents=True, exist_ok=True)
        return folder

    def start(self, instant):
        self._clock = (instant, None)
        for node in self.nodes:
            self.start_node(node)
            if not self._clock[1]:
                anchor = self._read(sa.select(presence.c.drill_anchor))
                self._clock = (instant, anchor.timestamp())

    def start_node(self, node):
        if node.process:
            self._logs.append(node.output.read_text())
        node.start(self.now.isoformat())
        node.way_in.target_port = int(node.url.rpartition(":")[2])

    def kill_all(self):
        """Return the market time at which they died."""
        self._clock = (self.now, None)
        for node in self.nodes:
            node.kill()
        return self.now

    def step_to(self, instant):
        def step():
            with self._database.writing() as db:
                self._clock = (instant, time.time())
                anchor = datetime.fromtimestamp(self._clock[1], UTC)
                service_state.set_drill_clock(db, instant, anchor, 1)

        if instant > self.now:
            persistently(step)
        self.wait_for_the_service()

    def sleep_until(self, instant):
        give_up = time.monotonic() + (instant - self.now).total_seconds() + _RESTART_SECONDS
        while (left := (instant - self.now).total_seconds()) > 0:
            assert time.monotonic() < give_up, "the nodes never came back"
            time.sleep(min(left, 0.2))

    def wait_for_the_service(self):
        now = self.now
        eventually(lambda: self._read(sa.select(presence.c.market_seen)) > now or time.sleep(0.1))

    def wait_until_ready(self):
        def is_ready(node):
            return "coupling_fsm_ready 1.0" in node.metrics() or time.sleep(0.2)

        eventually(lambda: all(map(is_ready, self.nodes)))

    def keep_logs(self, folder, notes):
        """Return the name of a file with all that the nodes have logged."""
        logs = [*self._logs, *(node.output.read_text() for node in self.nodes if node.process)]
        with NamedTemporaryFile(
            "w", prefix="campaign-", suffix=".log", dir=folder, delete=False
        ) as file:
            file.write("\n".join([*logs, *map(str, notes)]))
        return file.name

    def drain(self):
        """Wait until no mail is owed. This paces the run, and is no part of its verdict."""

        def is_drained():
            with self._database.reading() as db:
                return outbox.oldest_pending(db) is None or time.sleep(0.1)

        eventually(lambda: self.defers_until or persistently(is_drained), _RESTART_SECONDS)

    def command(self, *arguments):
        config = ["-c", self.nodes[0].setup.folder / "config.yaml"] * (arguments[0] != "db")
        return subprocess.run(
            [sys.executable, *self._program, *arguments, *config],
            capture_output=True,
            text=True,
            check=False,
        )

    def add_operators(self, names):
        with self._database.writing() as db:
            for name in names:
                operators.save(db, logins.new_account(name, "operator", PASSWORD))

    def back_up(self):
        file = self._folder / f"backup-{time.time_ns()}.db"
        self.command("backup", file).check_returncode()
        return file

    def restore(self, backup):
        address = self._new_address()
        if self.is_postgres:
            self.command("db", "copy", f"sqlite:///{backup}", address).check_returncode()
        else:
            shutil.copy(backup, address.removeprefix("sqlite:///"))
        self._use_database(address)

    def _new_address(self):
        if self.is_postgres:
            return self.postgres.new_database()
        return f"sqlite:///{self._folder}/desk-{time.time_ns()}.db"

    def _use_database(self, address):
        if self._database:
            self._database.close()
        file = Path(address.removeprefix("sqlite:///"))
        self._database = connect(SecretStr(address) if self.is_postgres else file, DatabaseLimits())
        for node in self.nodes:
            node.setup.settings["database"] = address
            if self.is_postgres:
                link = node.way_to_database
                link.target_port = port = self.postgres.port
                node.setup.settings["database"] = address.replace(f":{port}/", f":{link.port}/")

    def _configure(self, node):
        node.program, setup = self._program, node.setup
        if not self.is_postgres:  # With PostgreSQL, the clock that counts is the server's.
            node.environment = self.wall_clock.environment
        rows = [f"{to},{'sl' if index % 2 else 'en'}" for index, to in enumerate(ADDRESSES)]
        setup.participants = "\n".join(["email,language", *rows])
        setup.smtp |= {"port": self.way_to_relay.port, "max_recipients": 1}
        heartbeat = {"heartbeat_seconds": 2} if self.proof == "heartbeat" else {}
        setup.settings |= self._settings | {
            "auctions": None,
            "subscribers": [{"name": "trading", **self.subscriber.settings}],
            "partners": [
                {"name": name, "secret": secret_of(name), "may_send": kinds}
                | {"folder": str(self.folder_of(name))}
                | (heartbeat if name != "other" else {})
                for name, kinds in PARTNERS.items()
            ],
        }
        if self.proof == "self_check":
            setup.settings["self_check"] = {"url": node.way_in.url, "every_seconds": 1}

    def _read(self, query):
        def read():
            with self._database.reading() as db:
                return db.scalar(query)

        return persistently(read)

    async def _note_mail(self, mail):
        self.mail_times[mail.at] = self.now
        await asyncio.sleep(0.03)  # So that faults land in sends.
