"""`serve`: the service."""

import sys
from contextlib import closing
from typing import Annotated

from typer import Option

from coupling_fsm.cli.options import ConfigFile, blame
from coupling_fsm.errors import InputError, Problem

FASTEST_DRILL = 1_000_000


def serve(
    config: ConfigFile,
    drill_start: Annotated[
        str | None,
        Option(
            metavar="INSTANT",
            help="Run a drill from this market time. It mails the config's participants.",
        ),
    ] = None,
    drill_speed: Annotated[
        float | None, Option(metavar="N", help="How many times as fast a drill's clock runs.")
    ] = None,
) -> None:
    """Run the service: take webhooks, keep the deadlines, and send the messages.

    Example: `coupling-fsm serve --config desk/config.yaml`
    """

    from coupling_fsm import wiring
    from coupling_fsm.config.loader import load_config
    from coupling_fsm.market_time import parse_instant
    from coupling_fsm.service.startup import Drill
    from coupling_fsm.service.state_log import StateLog

    drill = None
    if drill_start is not None:
        with blame("--drill-start"):
            drill = Drill(parse_instant(drill_start), speed_from(drill_speed, "--drill-speed"))
    elif drill_speed is not None:
        fix = "Add --drill-start: the live clock has one speed."
        raise InputError(Problem("needs a drill", fix, field="--drill-speed"))
    loaded = load_config(config)
    with closing(StateLog(sys.stdout, loaded.rulebooks.zone)) as log:
        wiring.run(loaded, drill, log)


def speed_from(speed: float | None, option: str) -> float:
    if speed is not None and not 0 < speed <= FASTEST_DRILL:
        fix = f"Give a number above 0, up to {FASTEST_DRILL}."
        raise InputError(Problem(f"{speed:g} is not a speed", fix, field=option))
    return speed or 1
