"""`watch` and `status`: the board in a terminal, whether or not the service runs."""

import time
from contextlib import suppress
from typing import Annotated

from rich.console import Console
from rich.live import Live
from typer import Option

from coupling_fsm import market_time, wiring
from coupling_fsm.cli import output
from coupling_fsm.cli.desk.screen import Screen
from coupling_fsm.cli.options import AsJson, ConfigFile, MaybeAuctionName, MaybeDeliveryDay, blame
from coupling_fsm.errors import DatabaseUnavailable
from coupling_fsm.report.account import Account, SessionView, not_sent, view_of
from coupling_fsm.report.handover import handover, parse_since
from coupling_fsm.service.desk.command_line import CommandLine
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.wording.narration import story_of
from coupling_fsm.wording.titles import Titles

_EVERY_SECONDS = 1


def watch(
    config: ConfigFile,
    once: Annotated[bool, Option("--once", help="Print one frame, and stop.")] = False,
) -> None:
    """Show the board live in the terminal, until Ctrl-C.

    It reads the database, so it also works when the service does not.

    Example: `coupling-fsm watch -c config.yaml`
    """
    if once or not (console := Console()).is_terminal:
        status(config)
        return
    with wiring.command_line(config) as desk, suppress(KeyboardInterrupt):
        _follow(desk, console)


def status(
    config: ConfigFile,
    auction: MaybeAuctionName = None,
    delivery_day: MaybeDeliveryDay = None,
    since: Annotated[
        str | None, Option(metavar="TIME", help="Print the handover instead, from HH:MM or a day.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Print the board, one session, or the handover.

    Example: `coupling-fsm status -c desk/config.yaml --auction da --delivery-day 2021-10-13`
    """
    if since is not None:
        with wiring.command_line(config) as desk, desk.board() as board, blame("--since"):
            found = handover(board, parse_since(since, board.snapshot))
        output.print_json(found) if as_json else _print_handover(found, board.snapshot)
        return
    with blame("--delivery-day"):
        day = market_time.parse_day(delivery_day) if delivery_day else None

    def chosen(snapshot: Snapshot) -> list[SessionRecord]:
        if auction:
            return [snapshot.session(auction, day)]
        return sessions.delivering(snapshot.db, day, day) if day else snapshot.current()

    if as_json:
        with wiring.reading(config) as snapshot, blame():
            traces = [view_of(snapshot, each).trace for each in chosen(snapshot)]
        for trace in traces:
            output.print_json(trace)
        return
    with wiring.command_line(config) as desk, desk.board() as board, blame():
        board.only = chosen(board.snapshot) if auction or day else None
        screen = Screen(board, desk.timing, fills=False, with_log=not auction)
        view = view_of(board.snapshot, board.only[0]) if auction and board.only else None
    output.wide_console().print(screen)
    if view:
        _print_day(view, desk.titles)


def _print_handover(found: Account, snapshot: Snapshot) -> None:
    def when(instant: str) -> str:
        return market_time.moment(
            market_time.parse_instant(instant), snapshot.rulebooks.zone, snapshot.today
        )

    def dated(key: str) -> list[str]:
        return [f"{when(each['at'])}  {each['title']}: {each['text']}" for each in found[key]]

    note, only = found["latest_note"], ", the latest only" if found["is_cut"] else ""
    mark = "DRILL: " if found["drill"] else ""
    output.say(f"{mark}Handover at {when(found['now'])}", bold=True)
    for title, lines in {
        "The latest note": [f"{note['text']} ({note['by']}, {when(note['at'])})"] if note else [],
        "What is open": found["open"],
        "Partners and relays that are unwell": found["unwell"],
        "Due in the next 12 hours": dated("due"),
        f"What has happened since {when(found['since'])}{only}": dated("happened"),
    }.items():
        output.say(f"\n{title}", bold=True)
        for line in lines or ["Nothing."]:
            output.say(f"  {line}")


def _print_day(view: SessionView, titles: Titles) -> None:
    output.say()
    output.print_story(
        story_of(view.history, titles.for_people(view.stream, view.stored.session.clock))
    )
    if view.clearing:
        output.say("\nClearing", bold=True)
        output.print_deadlines(view.clearing)
    if view.deliveries:
        output.say()
        rows = [
            (d.history_id, d.label, d.recipient, d.status, d.attempts, d.reply or "")
            for d in view.deliveries
        ]
        output.print_table(["No.", "Message", "To", "Delivery", "Attempts", "The relay said"], rows)
    for each in view.trace["not_to_the_market"]:
        output.say(
            f"{each['id']} at {each['at'][11:16]} was {not_sent(each['because'])}.", "yellow"
        )


def _follow(desk: CommandLine, console: Console) -> None:
    """The drawing has a thread of its own, so a database that hangs cannot freeze a calm frame."""
    screen = _screen(desk)
    with Live(screen, console=console, screen=True, refresh_per_second=2) as live:
        while True:
            if screen.has_unseen_alerts or screen.is_down or screen.is_stale:
                console.bell()
            for _ in range(3):
                time.sleep(_EVERY_SECONDS)
                with suppress(DatabaseUnavailable):  # The old frame then says that it is stale.
                    live.update(screen := _screen(desk))


def _screen(desk: CommandLine) -> Screen:
    with desk.board() as board:
        return Screen(board, desk.timing, fills=True)
