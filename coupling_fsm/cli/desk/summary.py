"""`summary`: the figures for a span of days."""

from collections.abc import Iterator
from statistics import median_low
from typing import Annotated

from typer import Option, echo

from coupling_fsm import wiring
from coupling_fsm.cli.options import AsJson, ConfigFile, blame, format_option
from coupling_fsm.cli.output import print_json, print_table, say
from coupling_fsm.market_time import duration
from coupling_fsm.report.account import Account
from coupling_fsm.report.summary import Series, Summary, summary_of

_BARS, _MOST_BARS = "▁▂▃▄▅▆▇█", 16


def summary(
    config: ConfigFile,
    first: Annotated[
        str | None,
        Option(
            "--from", metavar="DAY", help="The first delivery day. Default: 30 before the last."
        ),
    ] = None,
    last: Annotated[
        str | None, Option("--to", metavar="DAY", help="The last. Default: tomorrow.")
    ] = None,
    form: Annotated[str, format_option(("text", "json", "csv"))] = "text",
    as_json: AsJson = False,
) -> None:
    """Sum up the outcomes, delays and messages of many days.

    Example: `coupling-fsm summary --from 2026-01-01 --to 2026-12-31 -c config.yaml`
    """
    with blame(), wiring.command_line(config) as desk, desk.reading() as snapshot:
        found = summary_of(snapshot, desk.titles, first, last)
    if as_json or form == "json":
        print_json(found.as_json())
    elif form == "csv":
        echo(found.as_csv().encode(), nl=False)
    elif found.days:
        _print(found)
    else:
        say(f"No session delivers from {found.first} to {found.last}.")


def _print(found: Summary) -> None:
    totals = found.totals()
    mark = "DRILL: " if found.is_drill else ""
    say(f"{mark}Delivery from {found.first} to {found.last}", bold=True)
    for auction in totals["auctions"]:
        endings = ", ".join(f"{each['title']}: {each['sessions']}" for each in auction["outcomes"])
        issued = ", ".join(f"{name}: {count}" for name, count in auction["messages"].items())
        say(f"\n{auction['title']}", bold=True)
        say(f"{endings}.\nMessages: {issued or 'none'}.")
        if auction["recipients"]:
            say(
                "Copies: {recipients}, taken: {reached}, refused or bounced: {failed}.".format(
                    **auction
                )
            )
        rows = [
            row
            for series, event in zip(found.series, totals["events"], strict=True)
            if series.auction == auction["auction"]
            for row in _rows(found, series, event)
        ]
        print_table(["Event", "From", "Came", "Late", "Median margin", "Least", "Over time"], rows)
    say("\nCopies that were neither taken nor refused were withdrawn, or are still queued.")
    say("A margin is the time that was left to the deadline. A lower bar is a smaller one.")


def _rows(found: Summary, series: Series, event: Account) -> Iterator[list[object]]:
    for each in event["sources"]:
        margins = [arrival.margin_seconds or 0 for _, arrival in series.by_source[each["from"]]]
        usual, least = (duration(each[f"{key}_margin_seconds"]) for key in ("median", "least"))
        source = found.titles.of_actor(each["from"])
        yield [series.title, source, each["came"], each["late"], usual, least, _bars(margins)]
    for key, words in (("missed", "days without"), ("assumed", "assumed")):
        if event[key]:
            yield [series.title, f"{words}: {event[key]}"]


def _bars(margins: list[int]) -> str:
    """The median of each stretch of days, from nothing left up to the highest."""
    size = -(-len(margins) // _MOST_BARS)
    medians = [median_low(margins[at : at + size]) for at in range(0, len(margins), size)]
    top = max(*medians, 1)
    return "".join(_BARS[max(each, 0) * (len(_BARS) - 1) // top] for each in medians)
