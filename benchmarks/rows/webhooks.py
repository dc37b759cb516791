"""How soon a webhook's mail goes out, and how many webhooks are stored in a second."""

import asyncio
import random
import time
from collections.abc import Iterator
from functools import partial
from itertools import islice, takewhile

from benchmarks import load
from benchmarks.figures import MS, PER_SECOND, Figure, Target
from benchmarks.peers import alertmanager
from benchmarks.product import Product, address_of, on_both_databases, webhook
from benchmarks.relay import Mail, Relay
from benchmarks.stats import interleaved
from coupling_fsm.config.settings import Settings

_PAUSE_SECONDS = (0.03, 0.06)  # For the last sender to hear the answer, and record it.
_LIMIT = Settings.model_fields["requests_per_second"].default
_BURST_SECONDS, _MOST_IN_A_BURST = 1, 4000


def to_far_relay(_: Relay, *, quick: bool) -> Iterator[Figure]:
    """From a signed webhook to a relay 20 ms away, beside Alertmanager."""

    def cause_mail(name: str, url: str, requests: Iterator[bytes]) -> tuple[float, Mail]:
        time.sleep(random.uniform(*_PAUSE_SECONDS))
        began = load.send_one(url, next(requests)).began
        (mail,) = relay.take()
        assert mail.recipients == [address_of(name)] and mail.accepted_at > began
        return began, mail

    def measure(name: str, url: str, requests: Iterator[bytes]) -> float:
        began, mail = cause_mail(name, url, requests)
        return mail.accepted_at - began

    peer = "Alertmanager"
    with Relay.far_away() as relay, on_both_databases(relay) as products:
        contenders = [(name, each.url, _halts_and_resumptions()) for name, each in products.items()]
        _, model = cause_mail(*contenders[0])
        with alertmanager.running(relay, address_of(peer), model.content) as url:
            contenders.append((peer, url, iter(alertmanager.alert, None)))
            measures = [partial(measure, *contender) for contender in contenders]
            *ours, theirs = interleaved(20 if quick else 100, *measures)
    for database, samples in zip(products, ours, strict=True):
        work = f"Webhook to {relay.work}, {database}"
        yield Figure(work, MS, samples, peer, theirs, Target("≤", 1))


def throughput(relay: Relay, *, quick: bool) -> Iterator[Figure]:
    """Durable webhooks a second from 32 clients, beside what one partner may send."""

    def measure(server: Product) -> float:
        signed, before = list(islice(webhooks, _MOST_IN_A_BURST)), server.stored_webhooks()
        ends_at = time.monotonic() + _BURST_SECONDS
        requests = takewhile(lambda _: time.monotonic() < ends_at, signed)
        burst = asyncio.run(load.send(server.url, requests))
        assert server.stored_webhooks() - before == burst.answers, "a 200 was given for nothing"
        return burst.answers / burst.seconds

    with on_both_databases(relay) as products:
        webhooks = products["SQLite"].capacities()
        measures = (partial(measure, each) for each in products.values())
        bursts = interleaved(2 if quick else 20, *measures)
    for database, samples in zip(products, bursts, strict=True):
        work = f"Durable webhooks, {load.CLIENTS} clients, {database}"
        yield Figure(work, PER_SECOND, samples, "a partner's limit", [_LIMIT], Target("≥", 2))


def _halts_and_resumptions() -> Iterator[bytes]:
    while True:
        yield webhook("continuous.halted", market="local", reason="The trading system is down")
        yield webhook("continuous.resumed", market="local")
