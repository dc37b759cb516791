"""`timetable`, `diagram`, `diff` and `schema`: a rulebook for those who must check or write one."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, echo

from coupling_fsm.cli import options
from coupling_fsm.cli.output import print_error, print_json, print_table, say
from coupling_fsm.describe.changes import DayChange, changes_between, day_change
from coupling_fsm.describe.diagram import as_dot, as_mermaid
from coupling_fsm.describe.schemas import KINDS, schema_of
from coupling_fsm.describe.tables import as_icalendar, as_markdown, tables_of
from coupling_fsm.errors import InputError, Problem, counted, unknown
from coupling_fsm.market_time import parse_day
from coupling_fsm.rulebook.loading.layers import shipped_rulebooks
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.scenario import SUFFIXES

_TIMETABLE_FORMATS = ("text", "markdown", "ics")
_DIAGRAM_FORMATS = ("mermaid", "dot")


def timetable(
    delivery_day: Annotated[
        str | None, Argument(metavar="[DELIVERY_DAY]", help="As YYYY-MM-DD. Default: tomorrow.")
    ] = None,
    auction: options.MaybeAuctionName = None,
    form: Annotated[str, options.format_option(_TIMETABLE_FORMATS)] = "text",
    rulebook: options.RulebookName = None,
    config: options.MaybeConfigFile = None,
) -> None:
    """Print a day's timetable, with each fallback.

    Example: `coupling-fsm timetable 2026-01-15 --auction da --format ics > day.ics`
    """
    with options.blame(fallback="DELIVERY_DAY"):
        day = parse_day(delivery_day or datetime.now(UTC).astimezone().date() + timedelta(days=1))
    book, _ = options.rulebook_and_config(rulebook, config, day)
    with options.blame("--auction"):
        auctions = [book.auction(auction)] if auction else [*book.auctions.values()]
    if form == "ics":
        echo(as_icalendar(auctions, day), nl=False)
    elif form == "markdown":
        echo("\n".join(as_markdown(each, tables_of(each, day)) for each in auctions), nl=False)
    else:
        say(f"{book.name}, for delivery on {day}. Times are in {book.zone}.", bold=True)
        say("t is a step's own instant, rounded up to a whole minute.")
        for each in auctions:
            for table in tables_of(each, day):
                say(f"\n{each.name}, traded on {each.trading_day(day)}: {table.title}", bold=True)
                print_table(table.header, table.rows, note=table.note)


def diagram(
    auction: Annotated[
        str | None, Option(metavar="NAME", help="Default: the rulebook's first.")
    ] = None,
    form: Annotated[str, options.format_option(_DIAGRAM_FORMATS)] = "mermaid",
    rulebook: options.RulebookName = None,
    config: options.MaybeConfigFile = None,
) -> None:
    """Draw an auction's state machines.

    Example: `coupling-fsm diagram --format dot | dot -Tsvg > day-ahead.svg`
    """
    book, _ = options.rulebook_and_config(rulebook, config)
    with options.blame(fallback="--auction"):
        chosen = book.auction(auction or next(iter(book.auctions)))
    echo(as_dot(chosen) if form == "dot" else as_mermaid(chosen), nl=False)


def diff(
    old: Annotated[str, Argument(metavar="A", help="A shipped rulebook, a folder, or a file.")],
    new: Annotated[str, Argument(metavar="B", help="The same.")],
    scenarios: Annotated[
        Path | None,
        Option(metavar="DIR", help="Also show which of these days would run otherwise."),
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """List what changes from one rulebook to another.

    Example: `coupling-fsm diff bsp-2021 later.yaml --scenarios my-days`
    """
    before, after = options.rulebook_from(old, "A"), options.rulebook_from(new, "B")
    changes = changes_between(before, after)
    days, status = _days(scenarios, before, after) if scenarios else ({}, 0)
    changed = {str(file): change for file, change in days.items() if any(change)}
    if as_json:
        days_as_json = {file: change._asdict() for file, change in changed.items()}
        print_json({"changes": changes, "days_run": len(days), "days": days_as_json})
        raise Exit(status)

    say(f"From {old} to {new}:" if changes else f"{old} and {new} say the same.", bold=True)
    for section, lines in changes.items():
        say(f"\n{section}", bold=True)
        say("\n".join(f"  {line}" for line in lines))
    if scenarios:
        say(
            f"\n{len(changed)} of {counted(len(days), 'day')} would have run differently.",
            bold=True,
        )
    for file, change in changed.items():
        say(f"\n{file}")
        for sign, colour, lines in (("-", "red", change.before), ("+", "green", change.after)):
            for line in lines:
                say(f"  {sign} {line}", colour)
    raise Exit(status)


def schema(
    kind: Annotated[str, Argument(metavar="KIND", help="rulebook, timeline, scenario, config...")],
    rulebook: Annotated[
        str | None,
        Option(metavar="NAME_OR_DIR", help="Whose events and facts. Default: all shipped ones'."),
    ] = None,
) -> None:
    """Print the JSON Schema of a kind of file, for an editor.

    Example: `coupling-fsm schema scenario > scenario.schema.json`
    """
    with options.blame("KIND"):
        if kind not in KINDS:
            raise unknown("kind of file", kind, KINDS)
    names = [rulebook] if rulebook else shipped_rulebooks()
    books = [options.rulebook_from(name, "--rulebook") for name in names]
    echo(json.dumps(schema_of(kind, books), indent=1))


def _days(folder: Path, old: Rulebook, new: Rulebook) -> tuple[dict[Path, DayChange], int]:
    files = (
        [folder]
        if folder.is_file()
        else sorted(f for f in folder.rglob("*") if f.suffix in SUFFIXES)
    )
    if not files:
        raise InputError(Problem("holds no scenario", "Name a folder of YAML files.", str(folder)))
    days, status = {}, 0
    for file in files:
        try:
            days[file] = day_change(file, old, new)
        except InputError as error:
            print_error(error)
            status = 2
    return days, status
