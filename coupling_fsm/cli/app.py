"""The commands, and the exit status: 0 success, 1 a check failed, 2 bad input."""

import io
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import Annotated

import typer

from coupling_fsm.cli import (
    check,
    clock,
    describing,
    desk,
    drills,
    init,
    inspect,
    market,
    members,
    operators,
    preview,
    report,
    send,
    serve,
    simulate,
    status,
    upkeep,
    verify,
    watch,
)
from coupling_fsm.cli.help import PlainCommand, PlainGroup
from coupling_fsm.cli.options import Command
from coupling_fsm.cli.output import print_error
from coupling_fsm.errors import DatabaseUnavailable, InputError
from coupling_fsm.masking import mask_tracebacks

app = typer.Typer(
    cls=PlainGroup,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)


def _add(panel: str, *commands: Command) -> None:
    for command in commands:
        app.command(cls=PlainCommand, rich_help_panel=panel)(command)


_add("Set up and run", drills.demo, init.init, check.check, serve.serve)
_add("At the desk", watch.watch, status.status, market.books, market.calendar, report.report)
_add("At the desk", desk.hold, desk.release, desk.approve, desk.skip, desk.close, desk.enter)
_add("At the desk", desk.postpone, desk.void, desk.note, desk.notice, desk.resend, desk.acknowledge)
_add("At the desk", desk.withdraw, desk.dismiss, desk.offer, desk.explain)
_add("At the desk", members.members, members.not_reached, members.phoned, members.confirm_list)
app.add_typer(clock.app, name="clock", rich_help_panel="At the desk")
_add("Try things out", drills.drill, simulate.simulate, preview.preview)
_add(
    "Work on a rulebook",
    verify.verify,
    describing.diff,
    describing.timetable,
    describing.diagram,
    describing.schema,
)
_add("For partners", inspect.inspect, send.send, send.send_document)
_add("Look after the database", upkeep.audit, upkeep.backup)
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
    mask_tracebacks()  # Here, since Typer puts its own hook in place as it starts.


def main(arguments: Sequence[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A č must not fail in an ASCII locale.
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="coupling-fsm")
    except InputError as error:
        print_error(error)
        raise SystemExit(2) from None
    except DatabaseUnavailable as error:
        typer.echo(f"The database is unavailable, and nothing was changed: {error}", err=True)
        raise SystemExit(1) from None
