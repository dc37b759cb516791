"""Figures that have no peer and no target."""

import asyncio
import random
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack

from benchmarks.children import PATIENCE_SECONDS
from benchmarks.figures import MB, MS, OF_A_CORE, SECONDS, Figure
from benchmarks.product import DurablePostgres, installed
from benchmarks.relay import Relay
from benchmarks.stats import P99, WORST
from tests.support.smtp import SmtpServer


def idle(relay: Relay, *, quick: bool) -> Iterator[Figure]:
    """What a live service that watches all four auctions costs while nothing happens."""
    settling, seconds = (1, 5) if quick else (3, 20)
    with installed(relay) as product:
        product.start(None, auctions=None)
        time.sleep(settling)
        before = product.cpu_seconds()
        time.sleep(seconds)
        yield Figure("Idle, processor", OF_A_CORE, [(product.cpu_seconds() - before) / seconds])
        yield Figure("Idle, memory", MB, [product.resident_bytes()])
    relay.take_all()  # On the live clock, a real deadline may have passed.


def page(relay: Relay, *, quick: bool) -> Iterator[Figure]:
    """From a webhook until an open board's stream has it."""
    samples = []
    with installed(relay) as product:
        login = product.start("09:00", auctions=None).log_in()
        with product.http.stream("GET", f"{product.url}/live", headers=login) as stream:
            lines = stream.raise_for_status().iter_lines()
            for number in range(15 if quick else 200):
                time.sleep(random.uniform(0, 0.3))
                began, reason = time.monotonic(), f"number-{number}-"
                product.post("continuous.halted", market="local", reason=reason).raise_for_status()
                while reason not in next(lines):
                    assert time.monotonic() - began < PATIENCE_SECONDS, "the board never showed it"
                samples.append(time.monotonic() - began)
                product.post("continuous.resumed", market="local").raise_for_status()
        product.drain()
    relay.take_all()
    yield Figure("Webhook to an open board, median", MS, samples)
    yield Figure("Webhook to an open board, p99", MS, samples, rank=P99)


def takeover(relay: Relay, *, quick: bool) -> Iterator[Figure]:
    """From freezing a node in mid-send until another has delivered, on PostgreSQL."""
    with DurablePostgres() as server:
        samples = [_take_over(relay, server.new_database()) for _ in range(1 if quick else 4)]
    yield Figure("Takeover from a frozen node, median", SECONDS, samples)
    yield Figure("Takeover from a frozen node, worst", SECONDS, samples, rank=WORST)


def _take_over(relay: Relay, database: str) -> float:
    is_sending = threading.Event()

    async def stall(_: str) -> None:
        is_sending.set()
        await asyncio.sleep(PATIENCE_SECONDS)

    with installed(relay) as first, installed(relay) as second, ExitStack() as stack:
        # The first node has a relay that hangs, which keeps it in mid-send.
        hanging = SmtpServer()
        hanging.before_recipient, first.setup.smtp["port"] = stall, hanging.port
        hanging.start()
        stack.callback(hanging.stop)
        first.start("11:14", database=database).at("11:15")
        assert is_sending.wait(PATIENCE_SECONDS), "the first node never began to send"
        second.start("11:14", database=database)
        first.freeze()
        frozen_at = time.time()
        (mail,) = relay.take()
    assert mail.accepted_at > frozen_at, "the second node took mail that the first still held"
    return mail.accepted_at - frozen_at
