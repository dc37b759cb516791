"""The commands that deal with a clock that has jumped."""

import sys
from pathlib import Path

import typer

from coupling_fsm import wiring
from coupling_fsm.cli import options
from coupling_fsm.cli.output import print_story, say
from coupling_fsm.market_time import day_and_time
from coupling_fsm.service.desk.command_line import ClockChange, confirm_clock, undo_clock
from coupling_fsm.store.service import service_state
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.narration import story_of


def confirm(
    config: options.ConfigFile,
    reason: options.Reason = "",
    operator: options.Operator = None,
    yes: options.Yes = False,
) -> None:
    """Take the machine's time as right. Sessions under watch are then held.

    Example: `coupling-fsm clock confirm -c desk/config.yaml`
    """
    _change(config, confirm_clock, options.operator_from(operator), reason, yes=yes)


def undo(
    config: options.ConfigFile,
    reason: options.Reason = "",
    operator: options.Operator = None,
    yes: options.Yes = False,
) -> None:
    """Take the last confirmation back. What was sent since then stays sent.

    Example: `coupling-fsm clock undo -c desk/config.yaml`
    """
    _change(config, undo_clock, options.operator_from(operator), reason, yes=yes)


def _change(config: Path, change: ClockChange, operator: str, reason: str, *, yes: bool) -> None:
    with wiring.command_line(config) as desk, options.blame():
        zone = desk.config.rulebooks.zone
        if sys.stdin.isatty() and not yes:
            with desk.reading() as snapshot:
                wall = service_state.wall_time(snapshot.db)
            say(f"The machine's clock reads {day_and_time(wall, zone)}.")
            typer.confirm("Go ahead?", abort=True)
        print_story(story_of(desk.change_clock(change, operator, reason), Naming(zone)))


def clock() -> None:
    """Confirm a clock that has jumped, or undo that."""


clock_commands = [confirm, undo]
