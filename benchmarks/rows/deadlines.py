"""How long after a deadline the relay has its mail."""

import asyncio
import random
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from itertools import takewhile

from benchmarks import load
from benchmarks.figures import MS, Figure, Target
from benchmarks.peers import timers
from benchmarks.product import Product, address_of, installed, on_both_databases, traders
from benchmarks.relay import Mail, Relay
from benchmarks.stats import MEDIAN, P99, interleaved

_LEAD_SECONDS = 0.8  # The service sees a new clock at its next tick.
_JITTER_SECONDS = 0.05  # So that a deadline keeps no fixed distance from anyone's heartbeat.
_GAP_SECONDS = 0.06
_FLOOR = "bare timer"
_TIMERS = {_FLOOR: timers.bare, "APScheduler": timers.apscheduler, "DBOS": timers.dbos}
_RECIPIENTS, _DASHBOARDS = 5000, 50


def to_relay(relay: Relay, *, quick: bool) -> Iterator[Figure]:
    """From a deadline to the relay, beside a bare timer, APScheduler and DBOS."""

    def replay(name: str, send_at: timers.SendAt, due: float) -> None:
        """A peer sends the very bytes that the product sent in the round before."""
        send_at(due, [model._replace(recipients=[address_of(name)])])

    with on_both_databases(relay) as products, ExitStack() as stack:
        contenders = {name: product.send_at for name, product in products.items()}
        model = _race(relay, contenders)["SQLite"][1]
        for name, timer in _TIMERS.items():
            send_at = stack.enter_context(timers.running(timer, relay))
            contenders[name] = partial(replay, name, send_at)
        _race(relay, contenders)  # To warm the peers up too.
        samples: dict[str, list[float]] = {name: [] for name in contenders}
        for _ in range(12 if quick else 200):
            for name, (due, mail) in (results := _race(relay, contenders)).items():
                samples[name].append(_lateness(due, mail))
            model = results["SQLite"][1]

    for database in products:
        for label, rank in (("median", MEDIAN), ("p99", P99)):
            work = f"Deadline to relay, {label}, {database}"
            for peer in _TIMERS:
                target = Target("≤", 3) if (peer, rank) == (_FLOOR, MEDIAN) else None
                yield Figure(work, MS, samples[database], peer, samples[peer], target, rank=rank)


def fanout(relay: Relay, *, quick: bool) -> Iterator[Figure]:
    """One message to 5,000 recipients, beside aiosmtplib with the same batches."""
    recipients = traders(_RECIPIENTS)
    batches: list[Mail] = []

    def measure(send_at: Callable[[float], None]) -> float:
        send_at(due := _soon())
        batches[:] = relay.take(len(recipients))
        assert {each for mail in batches for each in mail.recipients} == set(recipients)
        assert len({mail.content for mail in batches}) == 2, "it is one mail in each language"
        return _lateness(due, batches[-1])

    with installed(relay, recipients) as product, timers.running(timers.bare, relay) as send_at:
        measure(product.start("09:00").send_at)  # For the batches that the peer repeats.
        ours, theirs = interleaved(
            2 if quick else 6,
            partial(measure, product.send_at),
            partial(measure, lambda due: send_at(due, batches)),
        )
    work = f"One message to {_RECIPIENTS:,} recipients"
    yield Figure(work, MS, ours, "aiosmtplib", theirs, Target("≤", 1.5))


def under_flood(relay: Relay, *, quick: bool) -> Iterator[Figure]:
    """From a deadline to the relay under a flood with 50 boards open, beside the idle service."""
    blocks, size = (2, 6) if quick else (10, 20)
    idle, flooded = [], []
    with installed(relay) as product:
        login = product.start("09:00").log_in()
        _when_idle(product, relay)  # To warm up.
        for _ in range(blocks):
            idle += [_when_idle(product, relay) for _ in range(size)]
            flooded += asyncio.run(_when_flooded(product, relay, login, size))
    work = f"Deadline to relay, p99, in a flood with {_DASHBOARDS} boards"
    yield Figure(work, MS, flooded, "idle", idle, rank=P99)


def _when_idle(product: Product, relay: Relay) -> float:
    product.send_at(due := _soon())
    return _lateness(due, *relay.take())


async def _when_flooded(
    product: Product, relay: Relay, login: Mapping[str, str], count: int
) -> list[float]:
    samples = []
    async with load.dashboards(product.url, login, _DASHBOARDS):
        for _ in range(count):
            # The flood pauses only here, or it would starve us of the lock that sets the clock.
            product.send_at(due := _soon())
            flood = takewhile(lambda _: not relay.has_mail(), product.capacities())
            burst = await load.send(product.url, flood)
            assert burst.began < due, "the flood began after the deadline"
            samples.append(_lateness(due, *relay.take()))
    return samples


def _race(
    relay: Relay, contenders: Mapping[str, Callable[[float], None]]
) -> dict[str, tuple[float, Mail]]:
    """When each one's mail was due, and the mail. They wait out the lead together, and then
    fire one after another in a random order."""
    dues, due = {}, 0.0
    for name in random.sample(list(contenders), len(contenders)):
        dues[name] = due = max(_soon(), due + _GAP_SECONDS)
        contenders[name](due)
    mails = {mail.recipients[0]: mail for mail in relay.take(len(contenders))}
    return {name: (due, mails[address_of(name)]) for name, due in dues.items()}


def _soon() -> float:
    return time.time() + _LEAD_SECONDS + random.uniform(0, _JITTER_SECONDS)


def _lateness(due: float, mail: Mail) -> float:
    assert mail.accepted_at > due, f"mail for {mail.recipients[0]} came before its deadline"
    assert mail.connected_at > due, "a connection was open in advance, and the peers' are not"
    return mail.accepted_at - due
