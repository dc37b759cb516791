"""Whether the product slows down or swells as the days add up."""

import itertools
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from benchmarks import archive, days, load
from benchmarks.figures import MB, MS, SECONDS, Figure, Target
from benchmarks.product import Product, installed
from benchmarks.relay import Relay
from benchmarks.stats import interleaved
from tests.support.setup import DESK, TRADING_DAY

_WEEK = 7
_SIMULATE = ("-m", "coupling_fsm", "simulate")


def history(relay: Relay, *, quick: bool) -> Iterator[Figure]:
    """Start-up, a webhook and the board with ten years of history, beside one year."""

    def start_up(product: Product, restarts: Iterator[int]) -> float:
        product.kill()
        began = time.monotonic()
        # A drill restarts later than it stopped, and an outage of a second holds no session.
        product.start(f"{archive.ENDS_AT}:{next(restarts):02}", auctions=None)
        return time.monotonic() - began

    def post(product: Product) -> float:
        return load.send_one(product.url, next(product.capacities())).seconds

    def board(product: Product, login: Mapping[str, str]) -> float:
        return load.send_one(product.url, load.request("GET", "/", login)).seconds

    starts, requests = (2, 30) if quick else (10, 200)
    with installed(relay, archive.RECIPIENTS) as old, installed(relay, archive.RECIPIENTS) as young:
        for product, years in ((old, 10), (young, 1)):
            shutil.copy(archive.database_with(years), product.setup.folder / "desk.db")
        both = (old, young)
        found = {
            "Start-up": interleaved(
                starts, *(partial(start_up, p, itertools.count(1)) for p in both)
            ),
            "A webhook": interleaved(requests, *(partial(post, p) for p in both)),
            "The board": interleaved(requests, *(partial(board, p, p.log_in()) for p in both)),
        }
    for work, (ours, theirs) in found.items():
        yield Figure(
            f"{work}, ten years of history", MS, ours, "one year", theirs, Target("≤", 1.2)
        )


def summary(relay: Relay, *, quick: bool) -> Iterator[Figure]:
    """The command `summary` over one year of four auctions, and over ten."""

    def run(product: Product, years: int) -> float:
        first, config = (
            TRADING_DAY - timedelta(days=years * days.YEAR),
            product.setup.write(auctions=None),
        )
        command = ["-m", "coupling_fsm", "summary", "-c", config, "--from", str(first)]
        began = time.monotonic()
        subprocess.run([sys.executable, *command], check=True, capture_output=True)
        return time.monotonic() - began

    with installed(relay, archive.RECIPIENTS) as product:
        shutil.copy(archive.database_with(10), product.setup.folder / "desk.db")
        ten, one = interleaved(
            1 if quick else 5, partial(run, product, 10), partial(run, product, 1)
        )
    yield Figure("`summary` of a year", SECONDS, one, ceiling=2)
    yield Figure("`summary` of ten years", SECONDS, ten, "one year", one, Target("≤", 10))


def simulate(_: Relay, *, quick: bool) -> Iterator[Figure]:
    """`simulate` on 3,650 days, beside 365."""

    def run(names: Sequence[str]) -> float:
        began = time.monotonic()
        output = subprocess.check_output(
            [sys.executable, *_SIMULATE, *names], cwd=folder, text=True
        )
        seconds = time.monotonic() - began
        assert sum(line.startswith("ok") for line in output.splitlines()) == len(names)
        return seconds

    with TemporaryDirectory() as folder:
        names = list(_write_scenarios(Path(folder), 10 * days.YEAR))
        ours, fewer = interleaved(
            1 if quick else 3,
            partial(run, names),
            partial(run, names[: days.YEAR]),
        )
    work = f"`simulate` on {len(names):,} days"
    yield Figure(work, SECONDS, ours, f"{days.YEAR} days", fewer, Target("≤", 11))


def memory(relay: Relay, *, quick: bool) -> Iterator[Figure]:
    """Memory after a year on a fast drill, beside its first week."""
    count, resident = 4 * _WEEK if quick else days.YEAR, []
    with installed(relay, archive.RECIPIENTS) as product:
        product.start("07:00", auctions=None, desk=[DESK])
        for day in days.days_from(TRADING_DAY, count):
            for instant, events in itertools.groupby(days.events_on(day), lambda event: event.at):
                product.set_clock(instant)
                for event in events:
                    answer = product.post(event.kind, **event.data).json()
                    assert answer["status"] == "applied", (event, answer)
            product.drain()
            resident.append(product.resident_bytes())
    mails = relay.take_all()
    assert {each for mail in mails for each in mail.recipients} == {*archive.RECIPIENTS, DESK}
    first_week = [resident[_WEEK - 1]]
    work = f"Memory after {count} days"
    yield Figure(work, MB, resident[-1:], "the first week", first_week, Target("≤", 1.1))


def _write_scenarios(folder: Path, count: int) -> Iterator[str]:
    for day, auction in zip(days.days_from(TRADING_DAY, count), itertools.cycle(days.AUCTIONS)):
        text = yaml.safe_dump(days.scenario(auction, day), sort_keys=False, default_flow_style=None)
        (folder / f"{day}.yaml").write_text(text, "utf-8")
        yield f"{day}.yaml"
