"""A real `serve` process, and all that the rows need to know of the product to drive it."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import sqlalchemy as sa

from benchmarks import load
from benchmarks import relay as relays
from benchmarks.relay import Relay
from coupling_fsm.config.fields import signing_key
from coupling_fsm.notify import protocol
from coupling_fsm.store.service import service_state
from tests.support.postgres import PostgresServer
from tests.support.served import ServeProcess
from tests.support.setup import BOB, PASSWORD, TRADING_DAY, Setup, at, secret_of

# When a day-ahead session that hears nothing sends a message, and each time only one.
_DEADLINES = ("11:15", "11:30", "12:20", "12:40", "13:10", "15:40")
UNDER_WATCH = "09:30"
_KEY = signing_key(secret_of("all"))


class Product(ServeProcess):
    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        days = (TRADING_DAY + timedelta(days=count) for count in itertools.count())
        self._deadlines = (at(clock, day) for day in days for clock in _DEADLINES)
        self.deadline = at("09:00")

    def send_at(self, due: float) -> None:
        """Set the drill's clock, at real speed, to reach the next deadline at this instant."""
        self.deadline = next(self._deadlines)
        with self.database() as database, database.writing() as db:
            service_state.set_drill_clock(db, self.deadline, datetime.fromtimestamp(due, UTC), 1)

    def capacities(self) -> Iterator[bytes]:
        """Endless fresh webhooks for the day's session. Two borders stay late, so steps run on."""
        day = self.deadline.date() + timedelta(days=1)
        while True:
            yield webhook("atc.published", auction="da", delivery_day=day, border="SI-AT")

    def log_in(self) -> dict[str, str]:
        """The headers of a browser that has logged in."""
        self.add_operator()
        answer = self.http.post(f"{self.url}/login", data={"name": "eva", "password": PASSWORD})
        ((name, token),) = answer.cookies.items()
        return {"cookie": f"{name}={token}"}

    def stored_webhooks(self) -> int:
        return self.read(lambda db: db.scalar(sa.text("SELECT count(webhook_id) FROM journal")))

    def resident_bytes(self) -> int:
        return psutil.Process(self.process.pid).memory_info().rss

    def cpu_seconds(self) -> float:
        times = psutil.Process(self.process.pid).cpu_times()
        return times.user + times.system


class DurablePostgres(PostgresServer):
    def start(self) -> None:
        """The tests' own runs without fsync, which would flatter every figure."""
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c fsync=on"
        self._run("pg_ctl", "-D", "data", "-l", "log", "-o", options, "-w", "start")


@contextmanager
def installed(relay: Relay, recipients: Sequence[str] = (BOB,)) -> Iterator[Product]:
    """Not yet started. The desk gets no alerts, so all mail is the market's."""
    with TemporaryDirectory() as folder, Product(Setup(Path(folder))) as product:
        product.setup.smtp["port"] = relay.access.port
        if ca_file := relay.access.ca_file:
            login = {"username": relays.USERNAME, "password": relays.PASSWORD}
            product.setup.smtp |= {"tls": "starttls", "ca_file": ca_file} | login
        product.setup.participants = participants(recipients)
        product.setup.settings |= {"desk": [], "requests_per_second": 1_000_000}
        yield product


@contextmanager
def on_both_databases(relay: Relay) -> Iterator[dict[str, Product]]:
    """By the database's name, which is also their one recipient's."""
    with (
        DurablePostgres() as server,
        installed(relay, [address_of("SQLite")]) as on_sqlite,
        installed(relay, [address_of("PostgreSQL")]) as on_postgres,
    ):
        yield {
            "SQLite": on_sqlite.start(UNDER_WATCH),
            "PostgreSQL": on_postgres.start(UNDER_WATCH, database=server.new_database()),
        }


def address_of(name: str) -> str:
    return f"{name.lower().replace(' ', '-')}@example.org"


def traders(count: int) -> list[str]:
    return [address_of(f"trader {number}") for number in range(count)]


def participants(recipients: Sequence[str]) -> str:
    rows = zip(recipients, itertools.cycle(["en", "sl"]))
    return "email,language\n" + "".join(f"{address},{language}\n" for address, language in rows)


def webhook(kind: str, **data: object) -> bytes:
    body, headers = protocol.sign(_KEY, protocol.event_body(kind, data))
    return load.request("POST", protocol.EVENTS_PATH, headers, body)
