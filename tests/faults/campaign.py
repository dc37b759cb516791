"""Breaks real processes around real deadlines, and checks what the market heard. `make faults`."""

import argparse
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from tests.faults.run import Plan, Run
from tests.faults.verdict import Verdict

_DATABASES = {"sqlite": "SQLite, one node", "postgres": "PostgreSQL, two nodes"}
_FAULTS_IN_A_RUN = 100
_LOGS = "campaign-logs"


def play(plan):
    verdict = Run(plan).play()
    print(f"seed {plan.seed}: {verdict}", file=sys.stderr, flush=True)
    return verdict


def side_by_side(plans, rigs):
    """The verdict of all these runs together."""
    total = Verdict(failures=defaultdict(list))
    with ProcessPoolExecutor(rigs, get_context("spawn")) as pool:
        for verdict in pool.map(play, plans):
            total.add(verdict)
    return total


def main():
    options, has_failed = _options(), False
    Path(_LOGS).mkdir(exist_ok=True)
    for database in options.database or _DATABASES:
        shares = range(0, options.faults, _FAULTS_IN_A_RUN)
        plans = [
            Plan(
                options.seed + number,
                min(_FAULTS_IN_A_RUN, options.faults - done),
                database == "postgres",
                logs=_LOGS,
            )
            for number, done in enumerate(shares)
        ]
        verdict = side_by_side(plans, options.rigs)
        _print(_DATABASES[database], verdict)
        has_failed |= bool(verdict.failures)
    sys.exit(has_failed)


def _options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=1000, help="on each database")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rigs", type=int, default=5, help="how many runs go side by side")
    parser.add_argument("--database", action="append", choices=_DATABASES, help="default: both")
    return parser.parse_args()


def _print(name, verdict):
    print(f"{name}: {'FAILED' if verdict.failures else 'passed'}")
    print(f"  {verdict.faults.total()} faults: {dict(verdict.faults.most_common())}")
    print(f"  {dict(verdict.counts)}; second copies: {dict(verdict.second_copies)}")
    for kind, cases in verdict.failures.items():
        print(f"  {kind}: {len(cases)}", *cases, sep="\n    ")
    sys.stdout.flush()


if __name__ == "__main__":
    main()
