"""Printing. Whatever a user or a partner wrote is shown as text, never as markup."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from coupling_fsm.errors import InputError, Problem, printable

if TYPE_CHECKING:
    from coupling_fsm.engine.effects import Effect
    from coupling_fsm.notify.render import Letter
    from coupling_fsm.service.queries.snapshot import Snapshot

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


def print_history(effects: Iterable["Effect"], zone: str) -> None:
    from coupling_fsm.engine.narration import story_of

    for line in story_of(effects, zone):
        say(line.text, _COLOURS.get(line.kind))


def print_letter(letter: "Letter", heading: str = "") -> None:
    from rich.console import Console
    from rich.panel import Panel
    from rich.text import Text

    body = Text.assemble((letter.subject, "bold"), "\n\n", letter.text.strip())
    Console().print(Panel(body, title=Text(heading), title_align="left", width=100))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], note: str = "") -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    table = Table(*(Column(name, overflow="fold") for name in header), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text(printable(str(cell))) for cell in row))
    console = Console()
    if not console.is_terminal:
        console.width = 200  # A file or a pipe has no edge to wrap at.
    console.print(table)
    if note:
        console.print(Text(printable(note)))


def print_service_state(snapshot: "Snapshot") -> None:
    from coupling_fsm.market_time import day_and_time

    state, zone = snapshot.state, snapshot.rulebook.zone
    if snapshot.service_runs:
        mode = f"{'DRILL, ' * state.is_drill}{state.mode} mode"
        say(f"The service is running: {mode}, {day_and_time(snapshot.now, zone)}.\n")
    else:
        seen = day_and_time(state.market_seen, zone)
        say(f"The service is NOT running. It was last seen at {seen}.\n", "red", bold=True)


def write_file(file: Path, text: str) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, "utf-8")
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise InputError(Problem(cause, "Choose another place.", str(file))) from None


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
