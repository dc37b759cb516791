"""How long after a deadline the relay has its mail."""

import asyncio
import random
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack
from functools import partial
from itertools import pairwise, takewhile

import sqlalchemy as sa

from benchmarks import load
from benchmarks.figures import MS, SECONDS, Figure, Target
from benchmarks.peers import timers
from benchmarks.product import (
    UNDER_WATCH,
    DurablePostgres,
    Product,
    address_of,
    installed,
    on_both_databases,
    traders,
)
from benchmarks.relay import Mail, Relay
from benchmarks.stats import P99, WORST
from coupling_fsm.store.service import service_state

_LEAD_SECONDS = 0.8  # The service sees a new clock at its next tick.
_JITTER_SECONDS = 0.05  # So that a deadline keeps no fixed distance from anyone's heartbeat.
_GAP_SECONDS, _FAR_GAP_SECONDS = 0.06, 0.15
_BARE, _FLOOR = "bare timer", "connected timer"
_TIMERS = {
    _FLOOR: timers.connected,
    _BARE: timers.bare,
    "APScheduler": timers.apscheduler,
    "DBOS": timers.dbos,
}
_RECIPIENTS, _MANY_RECIPIENTS, _DASHBOARDS = 5000, 50_000, 50
_REQUESTS_WAIT_SECONDS = 2.5


def to_far_relay(_: Relay, *, quick: bool) -> Iterator[Figure]:
    """From a deadline to a relay 20 ms away, beside bare timers, APScheduler and DBOS."""
    targets = {_FLOOR: Target("≤", 1.5), "APScheduler": Target("≤", 1), "DBOS": Target("≤", 1)}
    rounds = 12 if quick else 100

    def replay(name: str, send_at: timers.SendAt, due: float) -> None:
        """A peer sends the very bytes that the product sent in the round before."""
        send_at(due, [model._replace(recipients=[address_of(name)])])

    with Relay.far_away() as relay, on_both_databases(relay) as products, ExitStack() as stack:
        contenders = {name: product.send_at for name, product in products.items()}
        model = _race(relay, contenders)["SQLite"][1]
        for name, timer in _TIMERS.items():
            send_at = stack.enter_context(timers.running(timer, relay))
            contenders[name] = partial(replay, name, send_at)
        _race(relay, contenders)  # To warm the peers up too.
        samples: dict[str, list[float]] = {name: [] for name in contenders}
        for _ in range(rounds):
            for name, (due, mail) in (results := _race(relay, contenders)).items():
                is_cold = name in _TIMERS and name != _FLOOR
                assert mail.connected_at > due or not is_cold, f"{name} connected in advance"
                samples[name].append(_lateness(due, mail))
            model = results["SQLite"][1]

    for database in products:
        work = f"Deadline to {relay.work}, {database}"
        for peer in _TIMERS:
            yield Figure(work, MS, samples[database], peer, samples[peer], targets.get(peer))
        yield Figure(f"{work}, p99", MS, samples[database], _FLOOR, samples[_FLOOR], rank=P99)


def far_fanout(_: Relay, *, quick: bool) -> Iterator[Figure]:
    """One message to 5,000 recipients, beside one aiosmtplib connection with the same batches."""
    recipients = traders(_RECIPIENTS)
    batches: list[Mail] = []

    def measure(send_at: Callable[[float], None]) -> float:
        send_at(due := _soon())
        batches[:] = relay.take(len(recipients))
        assert {each for mail in batches for each in mail.recipients} == set(recipients)
        assert len({mail.content for mail in batches}) == 2, "it is one mail in each language"
        return _lateness(due, batches[-1])

    with (
        Relay.far_away() as relay,
        installed(relay, recipients) as product,
        timers.running(timers.connected, relay) as send_at,
    ):
        product.start(UNDER_WATCH)
        # Ours goes first in each round, for the batches that the peer repeats.
        turns = [
            (measure(product.send_at), measure(lambda due: send_at(due, batches)))
            for _ in range(1 if quick else 2)
        ]
    ours, theirs = zip(*turns, strict=True)
    work = f"The last of {_RECIPIENTS:,} recipients, by {relay.work}"
    yield Figure(work, SECONDS, ours, "one connection", theirs, Target("≤", 0.4))


def queuing(_: Relay, *, quick: bool) -> Iterator[Figure]:
    """The longest time with no commit while messages to 50,000 are queued, withdrawn and sent."""

    def outages() -> int:
        query = sa.text("SELECT count(*) FROM journal WHERE input LIKE '%outage.began%'")
        return product.read(lambda db: db.scalar(query))

    def longest_gap() -> float:
        product.send_at(due := _soon())
        commits = set()
        while time.time() < due + 8:
            commits.add(product.read(service_state.read).real_seen.timestamp())
            time.sleep(0.02)
        assert any(mail.accepted_at > due for mail in relay.take_all()), "nothing was being sent"
        return max(after - before for before, after in pairwise([*sorted(commits), time.time()]))

    with DurablePostgres() as server:
        for name, settings in {
            "SQLite": {},
            "PostgreSQL": {"database": server.new_database()},
        }.items():
            with Relay.far_away() as relay, installed(relay, traders(_MANY_RECIPIENTS)) as product:
                product.start(UNDER_WATCH, **settings)
                before, gaps = outages(), [longest_gap() for _ in range(2 if quick else 5)]
                assert outages() == before, "the service took it for an outage"
            work = f"Longest time with no commit, {_MANY_RECIPIENTS:,} recipients, {name}"
            yield Figure(work, SECONDS, gaps, ceiling=_REQUESTS_WAIT_SECONDS, rank=WORST)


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
    dues, due, gap = {}, 0.0, _FAR_GAP_SECONDS if relay.access.ca_file else _GAP_SECONDS
    for name in random.sample(list(contenders), len(contenders)):
        dues[name] = due = max(_soon(), due + gap)
        contenders[name](due)
    mails = {mail.recipients[0]: mail for mail in relay.take(len(contenders))}
    return {name: (due, mails[address_of(name)]) for name, due in dues.items()}


def _soon() -> float:
    return time.time() + _LEAD_SECONDS + random.uniform(0, _JITTER_SECONDS)


def _lateness(due: float, mail: Mail) -> float:
    assert mail.accepted_at > due, f"mail for {mail.recipients[0]} came before its deadline"
    return mail.accepted_at - due
