"""The limits and waits under which the tests run a service."""

from dataclasses import asdict, replace

from coupling_fsm import wiring
from coupling_fsm.timing import DatabaseLimits, Timing

_TIMES = 10

GENEROUS = Timing(
    **{name: _TIMES * each for name, each in asdict(Timing()).items() if name.endswith("_limit")},
    database=DatabaseLimits(*(_TIMES * each for each in asdict(DatabaseLimits()).values())),
    drill_tick_interval=0.5,  # The clock of a test crawls, and idle ticks cost much CPU.
    watchdog_interval=0.1,
    watchdog_delay=0.3,
)
"""So that a machine that stalls makes no outage. The limits keep their order."""

WHEN_FROZEN = Timing(database=GENEROUS.database)
"""A frozen clock is the node's too. Only the database counts in real time."""


def changed(timing, **values):
    """With new values, its own or its database's."""
    database = {name: values.pop(name) for name in asdict(timing.database).keys() & values.keys()}
    return replace(timing, **values, database=replace(timing.database, **database))


def program():
    """Python's arguments for `coupling-fsm` with the timing of the test in hand."""
    lines = [
        "from coupling_fsm import wiring",
        "from coupling_fsm.cli.app import run",
        "from coupling_fsm.timing import DatabaseLimits, Timing",
        f"wiring.TIMING = {wiring.TIMING!r}",
        "run()",
    ]
    return ("-c", "; ".join(lines))
