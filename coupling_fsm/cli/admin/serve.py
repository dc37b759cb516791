"""`serve`: the service."""

import asyncio
import gc
import sys
from contextlib import closing
from typing import Annotated

from typer import Option
from uvicorn.loops.auto import auto_loop_factory

from coupling_fsm import serving
from coupling_fsm.cli.options import ConfigFile, blame, speed_from
from coupling_fsm.config.loader import Config, load_config
from coupling_fsm.errors import InputError, Problem
from coupling_fsm.log_output import LogOutput
from coupling_fsm.market_time import parse_instant
from coupling_fsm.service.startup import Drill

_SWITCH_SECONDS = 0.0005
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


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
    restored: Annotated[
        bool,
        Option("--restored", help="The database was restored, other than from `backup`'s file."),
    ] = False,
) -> None:
    """Run the service.

    It takes webhooks, keeps the deadlines, and sends the messages.

    Example: `coupling-fsm serve --config desk/config.yaml`
    """
    drill = None
    if drill_start is not None:
        with blame("--drill-start"):
            drill = Drill(parse_instant(drill_start), speed_from(drill_speed, "--drill-speed"))
    elif drill_speed is not None:
        fix = "Add --drill-start: the live clock has one speed."
        raise InputError(Problem("needs a drill", fix, field="--drill-speed"))
    _run_until_stopped(load_config(config), drill, is_restored=restored)


def _run_until_stopped(config: Config, drill: Drill | None, *, is_restored: bool) -> None:

    async def run() -> None:
        async with serving.running(config, drill, output, is_restored=is_restored) as service:
            gc.freeze()  # What is loaded by now stays, and scanning it would stall a deadline.
            await service.stopped

    # The writer gives the interpreter up for each statement, and must not wait 5 ms to get it back.
    sys.setswitchinterval(_SWITCH_SECONDS)
    # By Python's default, each group of webhooks would be scanned for cycles many times over.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    output = LogOutput(sys.stdout, is_readable=sys.stdout.isatty())
    with closing(output), asyncio.Runner(loop_factory=auto_loop_factory()) as runner:
        runner.run(run())
