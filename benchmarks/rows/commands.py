"""How long an operator waits for a command."""

import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial

from benchmarks.figures import SECONDS, Figure, Target
from benchmarks.product import installed
from benchmarks.relay import Relay
from benchmarks.stats import interleaved


def at_the_desk(relay: Relay, *, quick: bool) -> Iterator[Figure]:
    """`status` and `hold`, beside the import of SQLAlchemy, pydantic and typer."""

    def run(*arguments: object) -> float:
        began = time.monotonic()
        command = [sys.executable, *map(str, arguments)]
        subprocess.run(command, check=True, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        return time.monotonic() - began

    def hold() -> float:
        seconds = run("-m", "coupling_fsm", "hold", *session)
        run("-m", "coupling_fsm", "release", *session)
        return seconds

    with installed(relay) as product:
        session = product.start("09:00").setup.session_options()
        status = partial(run, "-m", "coupling_fsm", "status", *session[:2])
        imports = partial(run, "-c", "import sqlalchemy, pydantic, typer")
        *ours, theirs = interleaved(3 if quick else 10, status, hold, imports)
    for name, samples in zip(("`status`", "`hold`"), ours, strict=True):
        yield Figure(name, SECONDS, samples, "three imports", theirs, Target("≤", 2.2))
