"""`clock`: what to do after the machine's clock has jumped."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from coupling_fsm import wiring
from coupling_fsm.cli.options import ConfigFile, Operator, blame, operator_from
from coupling_fsm.cli.output import print_story, say
from coupling_fsm.market_time import day_and_time
from coupling_fsm.service.desk import clock as changes
from coupling_fsm.service.desk.command_line import ClockChange
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.narration import story_of

Reason = Annotated[str, Option(metavar="TEXT", help="Why. It goes into the journal.")]
Yes = Annotated[bool, Option("--yes", "-y", help="On a terminal, do not ask first.")]


def confirm(
    config: ConfigFile, reason: Reason = "", operator: Operator = None, yes: Yes = False
) -> None:
    """Take the machine's time as right. Sessions under watch are then held.

    Example: `coupling-fsm clock confirm -c desk/config.yaml`
    """

    _change(config, changes.confirm, operator_from(operator), reason, yes=yes)


def undo(
    config: ConfigFile, reason: Reason = "", operator: Operator = None, yes: Yes = False
) -> None:
    """Take the last confirmation back. What was sent since then stays sent.

    Example: `coupling-fsm clock undo -c desk/config.yaml`
    """

    _change(config, changes.undo, operator_from(operator), reason, yes=yes)


def _change(config: Path, change: ClockChange, operator: str, reason: str, *, yes: bool) -> None:

    with wiring.command_line(config) as desk, blame():
        zone = desk.config.rulebooks.zone
        if sys.stdin.isatty() and not yes:
            say(f"The machine's clock reads {day_and_time(desk.wall_time(), zone)}.")
            typer.confirm("Go ahead?", abort=True)
        print_story(story_of(desk.change_clock(change, operator, reason), Naming(zone)))


def clock() -> None:
    """Confirm a clock that has jumped, or undo that."""


clock_commands = [confirm, undo]
