"""Measure the product beside its peers, and print a Markdown table."""

import argparse
import shutil
import sys
import time
from pathlib import Path

from benchmarks import machine, table
from benchmarks.figures import Figure
from benchmarks.peers import alertmanager
from benchmarks.plot import plot
from benchmarks.relay import Relay
from benchmarks.rows import ROWS
from tests.support import postgres


def main() -> None:
    options = _options()
    chosen = options.rows or list(ROWS)
    _require_programs(set(chosen))
    figures: list[Figure] = []
    try:
        with Relay.running() as relay:
            for name in chosen:
                began = time.monotonic()
                figures += ROWS[name](relay, quick=options.quick)
                assert not relay.has_mail(), f"{name} caused mail that it did not expect"
                print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr)
    finally:  # A row that fails must not cost the minutes that went into those before it.
        if figures:
            print(table.markdown(figures), machine.description(), sep="\n\n")
        if figures and options.plot:
            plot(figures, options.plot)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks",
        description=__doc__,
        epilog="rows:\n" + "\n".join(f"  {name:<14}{row.__doc__}" for name, row in ROWS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help="default: all")
    parser.add_argument("--quick", action="store_true", help="take few samples, for tuning")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw the ratios, as SVG")
    options = parser.parse_args()
    if unknown := [name for name in options.rows if name not in ROWS]:
        parser.error(f"unknown row {unknown[0]}: choose from {', '.join(ROWS)}")
    return options


def _require_programs(rows: set[str]) -> None:
    rows = {name.removeprefix("far-") for name in rows}
    if "webhook" in rows and not shutil.which(alertmanager.PROGRAM):
        sys.exit(alertmanager.HOW_TO_GET_IT)
    if (
        rows & {"deadline", "webhook", "throughput", "takeover", "queuing"}
        and not postgres.find_programs()
    ):
        sys.exit(postgres.HOW_TO_GET_ONE)


if __name__ == "__main__":
    main()
