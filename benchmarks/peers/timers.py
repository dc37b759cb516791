"""Three ways to send mail at an instant: a bare timer, APScheduler and DBOS."""

import asyncio
import sqlite3
import time
from collections.abc import Awaitable, Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from multiprocessing.connection import Connection
from pathlib import Path
from tempfile import TemporaryDirectory

import aiosmtplib

from benchmarks.children import answer_from, child
from benchmarks.relay import Mail, Relay

Schedule = Callable[[float, int, Sequence[Mail]], Awaitable[None]]
SendAt = Callable[[float, Sequence[Mail]], None]


async def deliver(port: int, mails: Sequence[Mail]) -> None:
    """As the product does: connect when there is mail, and hang up when there is no more."""
    async with aiosmtplib.SMTP(
        hostname="127.0.0.1", port=port, local_hostname="peer.example.org", start_tls=False
    ) as client:
        for mail in mails:
            await client.sendmail("desk@example.org", mail.recipients, mail.content)


def bare(_: Path) -> Schedule:
    tasks = []  # The loop holds its tasks only weakly.

    async def wait_and_deliver(due: float, port: int, mails: Sequence[Mail]) -> None:
        await asyncio.sleep(due - time.time())
        await deliver(port, mails)

    async def schedule(due: float, port: int, mails: Sequence[Mail]) -> None:
        tasks.append(asyncio.create_task(wait_and_deliver(due, port, mails)))

    return schedule


def apscheduler(folder: Path) -> Schedule:
    from apscheduler.jobstores.sqlalchemy import SQLAlchemyJobStore
    from apscheduler.schedulers.asyncio import AsyncIOScheduler

    store = SQLAlchemyJobStore(_database_in(folder))
    scheduler = AsyncIOScheduler(jobstores={"default": store}, timezone=UTC)
    scheduler.start()

    async def schedule(due: float, port: int, mails: Sequence[Mail]) -> None:
        when = datetime.fromtimestamp(due, UTC)
        scheduler.add_job(deliver, "date", [port, mails], run_date=when, misfire_grace_time=None)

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
    async def wait_and_deliver(due: float, port: int, mails: Sequence[Mail]) -> None:
        await DBOS.sleep_async(due - time.time())
        await deliver_once(port, mails)

    async def schedule(due: float, port: int, mails: Sequence[Mail]) -> None:
        await DBOS.start_workflow_async(wait_and_deliver, due, port, mails)

    DBOS.launch()
    return schedule


@contextmanager
def running(timer: Callable[[Path], Schedule], relay: Relay) -> Iterator[SendAt]:
    with TemporaryDirectory() as folder, child(_serve, timer, Path(folder)) as pipe:

        def send_at(due: float, mails: Sequence[Mail]) -> None:
            pipe.send((due, relay.port, mails))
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
