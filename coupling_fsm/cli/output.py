"""Printing. Whatever a user or a partner wrote is shown as text, never as markup."""

import json
import os
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from rich.console import Console
from rich.panel import Panel
from rich.table import Column, Table
from rich.text import Text

from coupling_fsm.errors import InputError, Problem, printable

if TYPE_CHECKING:  # Every command loads this module, and so does `--help`.
    from coupling_fsm.wording.narration import Line
    from coupling_fsm.wording.render import Letter

_COLOURS = {"message": "cyan", "alert": "yellow", "ignored": "yellow", "outcome": "green"}


def say(
    text: str = "", colour: str | None = None, *, bold: bool = False, err: bool = False
) -> None:
    lines = "\n".join(map(printable, text.split("\n")))
    typer.secho(lines, fg=colour, bold=bold or None, err=err)


def print_error(error: InputError) -> None:
    say(str(error), "red", err=True)


def print_json(value: object) -> None:
    typer.echo(json.dumps(value))


def print_story(lines: Iterable["Line"]) -> None:
    for line in lines:
        say(line.text, _COLOURS.get(line.kind))


def print_letter(letter: "Letter", heading: str = "") -> None:
    body = Text.assemble((letter.subject, "bold"), "\n\n", letter.text.strip())
    Console().print(Panel(body, title=Text(heading), title_align="left", width=100))


def wide_console() -> Console:
    console = Console()
    if not console.is_terminal and "COLUMNS" not in os.environ:
        console.width = 200  # A file or a pipe has no edge to wrap at.
    return console


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], note: str = "") -> None:
    table = Table(*(Column(name, overflow="fold") for name in header), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    console = wide_console()
    console.print(table)
    if note:
        console.print(Text(printable(note)))


def write_file(file: Path, text: str) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, "utf-8")
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise InputError(Problem(cause, "Choose another place.", str(file))) from None


def print_deadlines(deadlines: dict[str, Any]) -> None:
    width = max(map(len, deadlines), default=0)
    for name, value in deadlines.items():
        when = day_time_and_offset(value) if "T" in value else value
        say(f"  {name.replace('_', ' '):<{width}}  {when}")


def day_time_and_offset(instant: str) -> str:
    return datetime.fromisoformat(instant).strftime("%a %Y-%m-%d %H:%M %z")
