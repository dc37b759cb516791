"""Measures real `serve` processes on loopback. Run `make bench`, on Linux."""

import asyncio
import os
import statistics
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx

from coupling_fsm.store import presence
from tests.support.postgres import PostgresServer
from tests.support.served import ServeProcess
from tests.support.setup import ANA, BOB, PASSWORD, TRADING_DAY, Setup, at, eventually
from tests.support.smtp import SmtpServer

DAYS = 34
DEADLINES = ("11:15", "11:30", "12:20", "12:40", "13:10", "15:40")
LEAD = timedelta(seconds=0.3)
IDLE_SECONDS = 60
PAGE_UPDATES = 40
TAKEOVERS = 4


@contextmanager
def rig() -> Iterator[tuple[ServeProcess, SmtpServer]]:
    smtp = SmtpServer()
    smtp.start()
    with TemporaryDirectory() as folder, ServeProcess(Setup(Path(folder))) as serve:
        serve.setup.smtp["port"] = smtp.port
        yield serve, smtp
    smtp.stop()


def idle_cost() -> str:
    with rig() as (serve, _):
        folder = Path(f"/proc/{serve.start(None, auctions=None).process.pid}")

        def cpu_seconds() -> float:
            fields = (folder / "stat").read_text().rpartition(")")[2].split()
            return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

        time.sleep(5)
        before = cpu_seconds()
        time.sleep(IDLE_SECONDS)
        share = (cpu_seconds() - before) / IDLE_SECONDS
        resident = int((folder / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")
    return f"{share:.2%} of a core, {resident / 1e6:.0f} MB"


def deadline_to_relay() -> Iterator[float]:
    """From each deadline of a silent day until the relay has the message in both languages."""
    days = [TRADING_DAY + timedelta(days=count) for count in range(DAYS)]
    with rig() as (serve, smtp):
        serve.start("09:00")
        for deadline in (at(clock, day) for day in days for clock in DEADLINES):
            serve.at(deadline - timedelta(minutes=1)).drain()
            smtp.received.clear()
            serve.set_clock(deadline - LEAD, speed=1)
            anchor = serve.read(presence.read).drill_anchor
            due = time.monotonic() + (anchor + LEAD - datetime.now(UTC)).total_seconds()
            time.sleep(LEAD.total_seconds() + 0.1)
            eventually(lambda: smtp.to(ANA) and smtp.to(BOB))
            yield max(smtp.to(ANA)[0].at, smtp.to(BOB)[0].at) - due


def webhook_to_page() -> Iterator[float]:
    """From posting an event until an open board's stream has it."""
    with rig() as (serve, _):
        serve.start("09:00", auctions=None).add_operator()
        with httpx.Client(base_url=serve.url, trust_env=False) as browser:
            browser.post("/login", data={"name": "eva", "password": PASSWORD})
            with browser.stream("GET", "/live") as stream:
                lines = stream.iter_lines()
                for count in range(PAGE_UPDATES):
                    time.sleep(count % 5 / 10)
                    began, reason = time.monotonic(), f"number-{count}-"
                    serve.post("continuous.halted", market="local", reason=reason)
                    next(line for line in lines if reason in line)
                    yield time.monotonic() - began


def takeover() -> Iterator[float]:
    """From freezing a node in mid-send until the other has delivered its message."""
    with PostgresServer() as postgres:
        for _ in range(TAKEOVERS):
            with rig() as (first, smtp), ServeProcess(first.setup) as second:
                first.start("11:14", database=postgres.new_database(), desk=[])
                yield _freeze_in_mid_send(first, second, smtp)


def _freeze_in_mid_send(first: ServeProcess, second: ServeProcess, smtp: SmtpServer) -> float:
    is_sending = threading.Event()

    async def stall_once(_: str) -> None:
        if not is_sending.is_set():
            is_sending.set()
            await asyncio.sleep(60)

    smtp.before_recipient = stall_once
    first.at("11:15")
    is_sending.wait()
    second.start("11:14")
    first.freeze()
    frozen_at = time.monotonic()
    second.drain()
    return max(mail.at for mail in smtp.received) - frozen_at


def spread(samples: Iterator[float]) -> str:
    found = [seconds * 1000 for seconds in samples]
    return f"median {statistics.median(found):.0f} ms, worst {max(found):.0f} ms, of {len(found)}"


print("Idle and live:", idle_cost(), flush=True)
print("Deadline to relay:", spread(deadline_to_relay()), flush=True)
print("Webhook to an open page:", spread(webhook_to_page()), flush=True)
print("Takeover from a frozen node:", spread(takeover()))
