"""Ways to send mail at an instant: bare timers, APScheduler and DBOS."""

import asyncio
import sqlite3
import ssl
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from functools import cache
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory

import aiosmtplib

from benchmarks.children import answer_from, child
from benchmarks.relay import PASSWORD, USERNAME, Access, Mail, Relay

Schedule = Callable[[float, Access, Sequence[Mail]], Awaitable[None]]
SendAt = Callable[[float, Sequence[Mail]], None]


@cache
def _tls(ca_file: str) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=ca_file)


def _client(access: Access) -> aiosmtplib.SMTP:
    secure = (
        {"tls_context": _tls(access.ca_file), "username": USERNAME, "password": PASSWORD}
        if access.ca_file
        else {}
    )
    where = {"hostname": "127.0.0.1", "port": access.port, "local_hostname": "peer.example.org"}
    return aiosmtplib.SMTP(**where, start_tls=bool(secure), **secure)


async def _send(client: aiosmtplib.SMTP, mails: Sequence[Mail]) -> None:
    for mail in mails:
        await client.sendmail("desk@example.org", mail.recipients, mail.content)


async def deliver(access: Access, mails: Sequence[Mail]) -> None:
    """Connect when there is mail, and hang up when there is no more."""
    async with _client(access) as client:
        await _send(client, mails)


def connected(_: Path) -> Schedule:
    """The floor: its connection is open and logged in before the mail is due."""
    tasks = []

    async def wait_and_send(due: float, access: Access, mails: Sequence[Mail]) -> None:
        async with _client(access) as client:
            assert time.time() < due, "it was not connected in time"
            await asyncio.sleep(due - time.time())
            await _send(client, mails)

    async def schedule(due: float, access: Access, mails: Sequence[Mail]) -> None:
        tasks.append(asyncio.create_task(wait_and_send(due, access, mails)))

    return schedule


def bare(_: Path) -> Schedule:
    tasks = []  # The loop holds its tasks only weakly.

    async def wait_and_deliver(due: float, access: Access, mails: Sequence[Mail]) -> None:
        await asyncio.sleep(due - time.time())
        await deliver(access, mails)

    async def schedule(due: float, access: Access, mails: Sequence[Mail]) -> None:
        tasks.append(asyncio.create_task(wait_and_deliver(due, access, mails)))

    return schedule


def apscheduler(folder: Path) -> Schedule:
    from apscheduler.jobstores.sqlalchemy import SQLAlchemyJobStore
    from apscheduler.schedulers.asyncio import AsyncIOScheduler

    store = SQLAlchemyJobStore(_database_in(folder))
    scheduler = AsyncIOScheduler(jobstores={"default": store}, timezone=UTC)
    scheduler.start()

    async def schedule(due: float, access: Access, mails: Sequence[Mail]) -> None:
        when = datetime.fromtimestamp(due, UTC)
        scheduler.add_job(deliver, "date", [access, mails], run_date=when, misfire_grace_time=None)

    return schedule


def dbos(folder: Path) -> Schedule:
    from dbos import DBOS

    # With no Conductor key and no telemetry it connects to nothing, and it listens on no port.
    DBOS(
        config={
            "name": "peer",
            "system_database_url": _database_in(folder),
            "enable_otlp": False,
            "log_level": "ERROR",
        }
    )
    deliver_once = DBOS.step()(deliver)

    @DBOS.workflow()
    async def wait_and_deliver(due: float, access: Access, mails: Sequence[Mail]) -> None:
        await DBOS.sleep_async(due - time.time())
        await deliver_once(access, mails)

    async def schedule(due: float, access: Access, mails: Sequence[Mail]) -> None:
        await DBOS.start_workflow_async(wait_and_deliver, due, access, mails)

    DBOS.launch()
    return schedule


@contextmanager
def running(timer: Callable[[Path], Schedule], relay: Relay) -> Iterator[SendAt]:
    with TemporaryDirectory() as folder, child(_serve, timer, Path(folder)) as pipe:

        def send_at(due: float, mails: Sequence[Mail]) -> None:
            pipe.send((due, relay.access, mails))
            answer_from(pipe)

        answer_from(pipe)
        yield send_at


def _serve(pipe: Connection, timer: Callable[[Path], Schedule], folder: Path) -> None:
    async def serve() -> None:
        schedule = timer(folder)
        while True:
            pipe.send("ready")
            await schedule(*await asyncio.to_thread(pipe.recv))

    asyncio.run(serve())


def _database_in(folder: Path) -> str:
    """In WAL mode like the product's: as durable as SQLite's default, and faster."""
    file = folder / "peer.db"
    with closing(sqlite3.connect(file)) as db:
        db.execute("PRAGMA journal_mode=WAL")
    return f"sqlite:///{file}"
