"""Loads the command that is called, and gives its exit status: 1 a check failed, 2 bad input."""

import ast
import atexit
import gc
import importlib
import io
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from coupling_fsm import __version__
from coupling_fsm.cli.output import print_error
from coupling_fsm.errors import DatabaseUnavailable, InputError
from coupling_fsm.masking import mask_tracebacks

OBJECTS_BETWEEN_COLLECTIONS = 100_000
_PANELS = {
    "Set up and run": {
        "authoring.drills": "demo",
        "admin.init": "init",
        "admin.check": "check",
        "admin.serve": "serve",
        "admin.operators": "operator",
    },
    "See how things stand": {
        "desk.watch": "watch status",
        "desk.market": "books calendar",
        "desk.report": "report",
        "desk.summary": "summary",
    },
    "Act on a session": {
        "desk.actions": "hold release approve withdraw skip offer postpone enter missing void "
        "dismiss close explain acknowledge note",
    },
    "Reach the members": {
        "desk.actions": "notice resend",
        "desk.members": "members not-reached phoned confirm-list forget",
    },
    "Try things out": {
        "authoring.drills": "drill",
        "authoring.trying": "simulate preview",
    },
    "Work on a rulebook": {
        "authoring.verify": "verify",
        "authoring.describing": "diff timetable diagram schema",
        "authoring.translate": "translate",
    },
    "For partners": {"partner.inspect": "inspect", "partner.send": "send send-document"},
    "Look after the service": {"admin.upkeep": "audit backup db", "desk.clock": "clock"},
}
"""The panels of `--help`, and in each the commands by module.

A command is the function of its name. With a list `NAME_commands` beside it, it is their group.
"""
_PLACES = {
    name: (panel, module)
    for panel, modules in _PANELS.items()
    for module, names in modules.items()
    for name in names.split()
}


class _PlainHelp:
    """Typer prints `<bool>` beside each flag and `<str>` beside each argument, with no setting."""

    def format_help(self: Any, ctx: Any, formatter: Any) -> None:
        for parameter in self.get_params(ctx):
            parameter.display_type = lambda _ctx: None
        super().format_help(ctx, formatter)  # type: ignore[misc]


class _Command(_PlainHelp, TyperCommand):
    pass


class _Group(_PlainHelp, TyperGroup):
    pass


class _AllCommands(_Group):
    """To list the commands, it reads their docstrings. To import them all would take a second."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands = {name: _Command(name) for name in _PLACES}
        self._is_listing = False

    def format_help(self, ctx: Any, formatter: Any) -> None:
        self._is_listing = True
        super().format_help(ctx, formatter)

    def get_command(self, _: Any, name: str) -> Any:
        if name not in _PLACES:
            return None
        (panel, module), function = _PLACES[name], name.replace("-", "_")
        if self._is_listing:
            return _Command(name, help=_docstrings(module)[function], rich_help_panel=panel)
        found = vars(importlib.import_module(f"{__package__}.{module}"))
        one = typer.Typer(
            name=name,
            cls=_Group,
            add_completion=False,
            no_args_is_help=True,
            rich_markup_mode="markdown",
        )
        if members := found.get(f"{function}_commands"):
            one.callback()(found[function])
        for each in members or [found[function]]:
            one.command(each.__name__.strip("_").replace("_", "-"), cls=_Command)(each)
        return typer.main.get_command(one)


@cache
def _docstrings(module: str) -> dict[str, str | None]:
    source = Path(__file__).parent.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    functions = (each for each in ast.parse(source).body if isinstance(each, ast.FunctionDef))
    return {each.name: ast.get_docstring(each) for each in functions}


app = typer.Typer(
    cls=_AllCommands,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"coupling-fsm {__version__}")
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


def run() -> None:
    """The program. A quarter of a short command's time would go on looking for cycles in vain."""
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    main()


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
