"""`watch`: the board, in a terminal."""

import time
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

from typer import Option

from coupling_fsm.cli.options import ConfigFile
from coupling_fsm.errors import DatabaseUnavailable

if TYPE_CHECKING:
    from rich.console import Console

    from coupling_fsm.cli.screen import Screen
    from coupling_fsm.service.desk.command_line import CommandLine

_EVERY_SECONDS = 1


def watch(
    config: ConfigFile,
    once: Annotated[bool, Option("--once", help="Print one frame, and stop.")] = False,
) -> None:
    """Show the board, live and on the whole screen, until Ctrl-C.

    It reads the database, so it also works when the service does not.

    Example: `coupling-fsm watch -c config.yaml`
    """
    from rich.console import Console

    from coupling_fsm import wiring

    console = Console()
    with wiring.command_line(config) as desk:
        if once or not console.is_terminal:
            console.print(_screen(desk))
            return
        with suppress(KeyboardInterrupt):
            _follow(desk, console)


def _follow(desk: "CommandLine", console: "Console") -> None:
    """The drawing has a thread of its own, so a database that hangs cannot freeze a calm frame."""
    from rich.live import Live

    screen = _screen(desk, fills=True)
    with Live(screen, console=console, screen=True, refresh_per_second=2) as live:
        while True:
            if screen.has_unseen_alerts or screen.is_down or screen.is_stale:
                console.bell()
            for _ in range(3):
                time.sleep(_EVERY_SECONDS)
                with suppress(DatabaseUnavailable):  # The old frame then says that it is stale.
                    live.update(screen := _screen(desk, fills=True))


def _screen(desk: "CommandLine", *, fills: bool = False) -> "Screen":
    from coupling_fsm.cli.screen import Screen

    with desk.board() as board:
        return Screen(board, desk.timing, fills=fills)
