"""`books` and `calendar`: what a trading system can ask, on the command line."""

from typing import Annotated

from typer import Argument, Option

from coupling_fsm.cli import options, output
from coupling_fsm.market.calendar import calendar_of
from coupling_fsm.market_time import day_and_time, parse_day
from coupling_fsm.service.queries.books import all_books, books_as_json
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.wiring import reading


def books(config: options.ConfigFile, as_json: options.AsJson = False) -> None:
    """Show which order books take orders now, and why.

    Example: `coupling-fsm books -c desk/config.yaml`
    """
    with reading(config) as snapshot:
        if as_json:
            output.print_json(books_as_json(snapshot) | {"service_runs": snapshot.service_runs})
            return
        found = all_books(snapshot)
    _print_service_state(snapshot)
    rows = [
        (
            book.market,
            book.phase,
            "yes" if book.takes_orders else "no",
            day_and_time(book.gate, snapshot.rulebook.zone) if book.gate else "",
            " ".join(
                [*(f"The auction for {day} is cancelled." for day in book.cancelled), book.why]
            ),
        )
        for book in found
    ]
    output.print_table(["Book", "Phase", "Takes orders", "Gate", "Why"], rows)


def calendar(
    delivery_day: Annotated[str, Argument(metavar="DELIVERY_DAY", help="As YYYY-MM-DD.")],
    outcome: Annotated[
        str | None, Option(metavar="NAME", help="The day-ahead outcome. Default: coupled.")
    ] = None,
    as_json: options.AsJson = False,
    rulebook: options.RulebookName = None,
    config: options.MaybeConfigFile = None,
) -> None:
    """Show a delivery day's products and deadlines.

    Example: `coupling-fsm calendar 2021-10-31 --outcome isolated`
    """
    with options.blame(fallback="DELIVERY_DAY"):
        asked = parse_day(delivery_day)
        day = calendar_of(options.rulebook_and_config(rulebook, config, asked)[0], asked, outcome)
    if as_json:
        output.print_json(day)
        return

    output.say(
        f"{day['delivery_day']}: {day['hours']} hours, {day['quarter_hours']} quarter-hours",
        bold=True,
    )
    rows = [
        (
            each.get("number", ""),
            each["name"],
            output.day_time_and_offset(each["start"]),
            output.day_time_and_offset(each["end"]),
        )
        for each in day["products"] + day["standard_blocks"]
    ]
    output.print_table(["Hour", "Product", "From", "Until"], rows)
    output.say(f"Each hour has four quarters, as in '{day['products'][0]['quarters'][0]['name']}'.")
    for name, auction in day["auctions"].items():
        output.say(
            f"\n{name}: products {auction['products'][0]} to {auction['products'][-1]}", bold=True
        )
        output.print_deadlines(auction["times"])
    output.say(f"\nClearing, if the outcome is {day['outcome']}", bold=True)
    output.print_deadlines(day["clearing"] or {"statements": "none"})


def _print_service_state(snapshot: Snapshot) -> None:
    state, zone = snapshot.state, snapshot.rulebook.zone
    if snapshot.service_runs:
        mode = f"DRILL, {state.mode} mode" if state.is_drill else f"{state.mode} mode"
        output.say(f"The service is running: {mode}, {day_and_time(snapshot.now, zone)}.\n")
    else:
        seen = day_and_time(state.market_seen, zone)
        output.say(f"The service is NOT running. It was last seen at {seen}.\n", "red", bold=True)
