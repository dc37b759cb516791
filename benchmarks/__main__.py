"""Measures a real `serve` on loopback: a message's latency, and the cost of waiting. Linux only."""

import os
import statistics
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from coupling_fsm.store import presence
from tests.support.served import ServeProcess
from tests.support.setup import ANA, BOB, TRADING_DAY, Setup, at, eventually
from tests.support.smtp import SmtpServer

DAYS = 34
DEADLINES = ("11:15", "11:30", "12:20", "12:40", "13:10", "15:40")
LEAD = timedelta(seconds=0.3)
IDLE_SECONDS = 60


def latencies(serve: ServeProcess, smtp: SmtpServer) -> list[float]:
    """From each deadline of a silent day until the relay has the message in both languages."""
    found = []
    for day in (TRADING_DAY + timedelta(days=count) for count in range(DAYS)):
        for deadline in (at(clock, day) for clock in DEADLINES):
            serve.at(deadline - timedelta(minutes=1)).drain()
            smtp.received.clear()
            serve.set_clock(deadline - LEAD, speed=1)
            anchor = serve.read(presence.read).drill_anchor
            due = time.monotonic() + (anchor + LEAD - datetime.now(UTC)).total_seconds()
            time.sleep(LEAD.total_seconds() + 0.1)
            eventually(lambda: smtp.to(ANA) and smtp.to(BOB))
            found.append(max(smtp.to(ANA)[0].at, smtp.to(BOB)[0].at) - due)
    return found


def idle_cost(pid: int) -> tuple[float, float]:
    """The share of one core, and the megabytes resident."""

    def cpu_seconds() -> float:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    time.sleep(5)
    before = cpu_seconds()
    time.sleep(IDLE_SECONDS)
    pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
    return (cpu_seconds() - before) / IDLE_SECONDS, pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> None:
    smtp = SmtpServer()
    smtp.start()
    with TemporaryDirectory() as folder, ServeProcess(setup := Setup(Path(folder))) as serve:
        setup.smtp["port"] = smtp.port
        share, megabytes = idle_cost(serve.start(None, auctions=None).process.pid)
        print(f"Idle and live, all auctions: {share:.2%} of a core, {megabytes:.0f} MB")
        serve.kill()
        serve.start("09:00", auctions=["da"], database="sqlite:///drill.db")
        samples = [seconds * 1000 for seconds in latencies(serve, smtp)]
    smtp.stop()
    cuts = statistics.quantiles(samples, n=100)
    print(f"Deadline to relay, n={len(samples)}: median {cuts[49]:.0f} ms, p99 {cuts[98]:.0f} ms")


main()
