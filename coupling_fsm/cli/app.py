"""The commands, and the exit status: 0 success, 1 a check failed, 2 bad input."""

from collections.abc import Callable, Sequence
from importlib import metadata
from typing import Annotated

import typer

from coupling_fsm.cli import (
    check,
    desk,
    drills,
    init,
    market,
    operators,
    preview,
    report,
    send,
    serve,
    simulate,
    status,
    upkeep,
)
from coupling_fsm.cli.output import print_error
from coupling_fsm.errors import DatabaseUnavailable, InputError

_PANELS: dict[str, list[Callable[..., None]]] = {
    "Set up and run": [drills.demo, init.init, check.check, serve.serve],
    "At the desk": [
        status.status,
        market.books,
        market.calendar,
        desk.hold,
        desk.release,
        desk.approve,
        desk.skip,
        desk.close,
        desk.enter,
        desk.postpone,
        desk.void,
        desk.note,
        desk.notice,
        desk.resend,
        desk.acknowledge,
        report.report,
    ],
    "Look after the database": [upkeep.audit, upkeep.backup],
    "Try things out": [drills.drill, simulate.simulate, preview.preview, send.send],
}

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode="markdown")
for panel, commands in _PANELS.items():
    for command in commands:
        app.command(rich_help_panel=panel)(command)
app.add_typer(upkeep.db, name="db", rich_help_panel="Look after the database")
app.add_typer(operators.app, name="operator", rich_help_panel="Set up and run")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"coupling-fsm {metadata.version('coupling-fsm')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool,
        typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True),
    ] = False,
) -> None:
    """Run a power exchange's market-coupling timetable: deadlines, messages and order books."""


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        app(arguments, prog_name="coupling-fsm")
    except InputError as error:
        print_error(error)
        raise SystemExit(2) from None
    except DatabaseUnavailable as error:
        typer.echo(f"The database is unavailable, and nothing was changed: {error}", err=True)
        raise SystemExit(1) from None
