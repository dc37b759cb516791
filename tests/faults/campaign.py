"""Breaks real processes during random days, and checks what the market heard. `make faults`."""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.faults.days import Days, persistently
from tests.faults.rig import Rig
from tests.faults.verdict import judge
from tests.support.postgres import PostgresServer
from tests.support.served import ServeProcess
from tests.support.setup import TRADING_DAY, Setup, at

_FAULTS_FOR_EACH_SILENT_DAY = 35


def run(faults, seed, postgres=None, planted=None, only=None):
    program = (
        (str(Path(__file__).with_name("planted.py")), planted) if planted else ServeProcess.program
    )
    with TemporaryDirectory() as folder, Rig(Setup(Path(folder)), postgres, seed, program) as rig:
        days = Days(rig, TRADING_DAY)
        rig.start(at("09:00"))
        for _ in range(1 + faults // _FAULTS_FOR_EACH_SILENT_DAY):
            days.play_a_normal_one_with_no_retries()
        while len(rig.faults) < faults:
            days.play_one(faults - len(rig.faults), only)
        persistently(rig.nodes[0].drain)
        return rig.nodes[0].read(lambda db: judge(rig, days, db))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=105, help="for each of the two set-ups")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    has_failed = False
    with PostgresServer() as server:
        for name, postgres in (("SQLite, one node", None), ("PostgreSQL, two nodes", server)):
            verdict = run(options.faults, options.seed, postgres)
            print(f"{name}: {'FAILED' if verdict.failures else 'passed'}")
            for key, value in vars(verdict).items():
                print(f"  {key:<18}{dict(value) if isinstance(value, dict) else value}", flush=True)
            has_failed |= bool(verdict.failures)
    sys.exit(has_failed)


if __name__ == "__main__":
    main()
