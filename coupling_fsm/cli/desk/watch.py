"""`watch` and `status`: the board in a terminal, whether or not the service runs."""

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Annotated

from rich.console import Console, ConsoleOptions, RenderResult
from rich.live import Live
from rich.text import Text
from typer import Option

from coupling_fsm import market_time, wiring
from coupling_fsm.cli import output
from coupling_fsm.cli.options import AsJson, ConfigFile, MaybeAuctionName, MaybeDeliveryDay, blame
from coupling_fsm.errors import DatabaseUnavailable, counted, printable, some_of
from coupling_fsm.market.books import Book
from coupling_fsm.report.account import SessionView, not_sent, view_of
from coupling_fsm.service.desk.board import Board, Card
from coupling_fsm.service.desk.command_line import CommandLine
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.streams import SessionStream, Stream
from coupling_fsm.timing import Timing
from coupling_fsm.wording.naming import capitalised, spaced, track_title
from coupling_fsm.wording.narration import story_of
from coupling_fsm.wording.titles import Titles

_LOUD = "bold white on red"
_STYLES = {"plain": "", "good": "green", "warning": "yellow", "grave": "bold red"}
_MOST_ALERTS = 4
_EVERY_SECONDS = 1


class Screen:
    """The lines of one frame, worked out while the board's snapshot is open."""

    def __init__(self, board: Board, timing: Timing, *, fills: bool, with_log: bool = True) -> None:
        snapshot = board.snapshot
        is_stuck = snapshot.state.seconds_unseen(snapshot.real_now()) > timing.outage_limit
        self.is_down = not snapshot.service_runs or is_stuck
        self.has_unseen_alerts = any(group.unseen for group in board.alerts)
        self._fills, self._made_at = fills, time.monotonic()
        self._stale_after = timing.database.silence
        self._lines = [*_heading(board, is_down=self.is_down)]
        if not (self.is_down or fills):  # A full screen shows that by moving.
            self._lines.append(_line("The service is running."))
        for card in board.foremost:
            self._lines += _foremost(board, card, is_down=self.is_down)
        self._lines += [*_sessions(board), *_alerts(board, in_full=not fills)]
        self._log = list(_log(board)) if with_log else []

    @property
    def is_stale(self) -> bool:
        return self._fills and time.monotonic() - self._made_at > self._stale_after

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        def rows_of(lines: list[Text]) -> list[Text]:
            return [row for line in lines for row in _wrapped(console, line, options.max_width)]

        lines, height = list(self._lines), options.size.height if self._fills else None
        if self.is_stale:
            age = market_time.duration(time.monotonic() - self._made_at)
            lines[0] = _line(
                f"THE DATABASE DOES NOT ANSWER. This is how it stood {age} ago.", _LOUD
            )
        if height and len(rows_of(lines)) > height:
            details = [number for number, line in enumerate(lines) if isinstance(line, _Detail)]
            while details and len(rows_of(lines)) >= height:
                del lines[details.pop()]
            cut = _line("Not all fits. Make the window taller, or run `status`.", "reverse")
            yield Text("\n").join([*rows_of(lines)[: height - 1], cut])
        else:
            yield Text("\n").join(rows_of(lines + self._log)[:height])


class _Detail(Text):
    """A line that gives way, from the bottom up, if a halt or an alert would not fit."""


def _line(text: str = "", style: str = "") -> Text:
    return Text(printable(text), style)


def _detail(text: str = "", style: str = "") -> Text:
    return _Detail(printable(text), style)


def _wrapped(console: Console, line: Text, width: int) -> Iterator[Text]:
    """A long line goes on below, with an indent."""
    for number, row in enumerate(line.wrap(console, width - 4) if len(line) > width else [line]):
        row.rstrip()
        yield Text("    ") + row if number else row


def _heading(board: Board, *, is_down: bool) -> Iterator[Text]:
    snapshot, zone = board.snapshot, board.titles.rulebooks.zone
    state = snapshot.state
    modes = {"DRILL": state.is_drill, "OBSERVE MODE": state.mode == "observe"}
    marks = [mode for mode, is_on in modes.items() if is_on]
    now = f"{market_time.local(snapshot.now, zone):%a %d %b %Y  %H:%M:%S %Z}"
    style = "bold black on yellow" if marks else "bold"
    heading = _line(f"coupling-fsm  {', '.join(marks) or 'LIVE'}  {now}", style)
    if unseen := sum(len(group.unseen) for group in board.alerts):
        heading += _line("  ") + _line(f" {counted(unseen, 'NEW ALERT').upper()} ", _LOUD)
    yield heading
    if is_down:
        seen = market_time.day_and_time(state.market_seen, zone)
        yield _line(f"THE SERVICE IS NOT RUNNING. It was last seen at {seen}.", _LOUD)
        yield _line("Nothing is heard, and nothing is sent. Run the procedure by hand.", _LOUD)


def _foremost(board: Board, card: Card, *, is_down: bool) -> Iterator[Text]:
    titles, step, hold = board.titles, card.foremost, card.stored.session.hold
    zone, name = titles.rulebooks.zone, titles.of_stream(card.stored.stream)
    yield _line()
    if hold:
        yield _line(
            f"HELD since {market_time.clock_face(hold.since, zone)}: {name}. No step runs.",
            "bold yellow",
        )
    if not step:
        return
    gravity = "plain" if not step.is_urgent else "warning" if step.step.is_warning else "grave"
    left = market_time.duration(math.ceil((step.at - board.snapshot.now).total_seconds()))
    when = (
        "DUE, NOT SENT" if step.is_due else f"{left} until {market_time.clock_face(step.at, zone)}"
    )
    yield _line(f"{when}: {titles.of_message(step.message)}", f"bold {_STYLES[gravity]}")
    if obstacle := "the service is not running" if is_down else step.waits_because:
        yield _line(f"  {name}. It will not go yet, because {obstacle}.")
    else:
        unless = ", unless this comes:" if card.awaited else "."
        yield _line(f"  {name}. It goes by itself{unless}")
    for event, contacts in card.awaited:
        what = titles.of_event(card.stored.auction, event.type, event.given_fields())
        yield _detail(f"  Missing: {what}", "bold")
        for each in contacts[:2]:
            who = ", ".join(filter(None, [each.title, each.phone, each.heard]))
            yield _detail(f"    {who}, IN DOUBT", "red") if each.doubts else _detail(f"    {who}")


def _sessions(board: Board) -> Iterator[Text]:
    titles = board.titles
    yield _line()
    yield _line("Sessions", "bold underline")
    for card in board.unfolded:
        session, auction = card.stored.session, card.stored.auction
        track = track_title(auction, session.outcome or session.track)
        state = "expired" if session.expired else "HELD" if session.hold else track
        if card.stored.has_assumed_results and not card.is_held:
            state = f"{track}, results assumed"
        state = f"over: {track}" if session.outcome else state
        is_usual = (session.outcome or session.track) == auction.first_track and not session.hold
        yield _line(
            f"{titles.of_stream(card.stored.stream)}: {state}", "" if is_usual else "yellow"
        )
        facts = [f"{capitalised(each.procedure)} {spaced(each.stage)}" for each in card.progress]
        facts += [f"{border} decoupled" for border in sorted(session.decoupled)]
        facts += [f"{capitalised(each.name)} deadline postponed" for each in card.postponed]
        facts += [f"{each.message} waits for the release" for each in session.withheld]
        facts += [f"{message} is offered" for message in card.offers]
        yield _detail(f"  {'. '.join([*facts, _book(card.book, auction.zone)])}.", "dim")
    if board.folded:
        quiet = (_short_name(board, card.stored.stream) for card in board.folded)
        yield _detail(f"Quiet: {some_of(quiet)}", "dim")
    for book in (each for each in board.markets if each.halt):
        yield _line(f"{titles.of_market(book.market)}: {book.why}", "bold red")
    if calls := board.not_reached.calls:
        count, names = (
            counted(len(calls), "member"),
            some_of((c.member.name for c in calls), "; ", 3),
        )
        yield _line(f"Not reached: {count} ({names}). Run `not-reached`.", "bold red")


def _book(book: Book, zone: str) -> str:
    if not book.window:
        return "Book closed"
    if book.takes_orders:
        return f"Book open until {market_time.clock_face(book.window.closes, zone)}"
    return f"Book opens {market_time.clock_span(book.window.opens, book.window.closes, zone)}"


def _alerts(board: Board, *, in_full: bool) -> Iterator[Text]:
    """A full screen has room for the newest of a few kinds, without their advice."""
    yield _line()
    yield _line("Alerts" if board.alerts else "No alert is open", "bold underline")
    groups = board.alerts if in_full else board.alerts[:_MOST_ALERTS]
    for group in groups:
        for each in group.alerts if in_full else [group.newest]:
            words = board.words_of(each)
            lead = f"No. {each.id}, {_short_name(board, each.stream)}"
            if in_full and each.acknowledged_by:
                lead += f" (acknowledged by {each.acknowledged_by})"
            text = f"{lead}: {words if in_full else words.text}"
            if not in_full and (others := len(group.alerts) - 1):
                text += f" (and {others} like it)"
            yield _line(text, "yellow" if group.unseen else "dim")
    if more := board.alerts[len(groups) :]:
        yield _line(f"And {sum(len(each.alerts) for each in more)} more. Run `status`.", "yellow")


def _log(board: Board) -> Iterator[Text]:
    zone = board.titles.rulebooks.zone
    day = market_time.local(board.snapshot.now, zone).date()
    yield _line()
    yield _line("State log, newest first", "bold underline")
    for record, line in board.log:
        if (at := market_time.local(record.effect.at, zone)).date() != day:
            day = at.date()
            yield _line(f"On {market_time.day_in_words(day)}:", "bold")
        lead = _line(f"{at:%H:%M:%S} {_short_name(board, record.stream)}: ", "dim")
        yield lead + _line(line.text, f"not dim {_STYLES[line.gravity]}")


def _short_name(board: Board, stream: Stream) -> str:
    """With its delivery day only if the board has another session of the same auction."""
    others = (card.stored.stream for card in board.cards if card.stored.stream != stream)
    if isinstance(stream, SessionStream) and all(each.auction != stream.auction for each in others):
        return board.titles.of_market(stream.auction)
    return board.titles.of_stream(stream)


def watch(
    config: ConfigFile,
    once: Annotated[bool, Option("--once", help="Print one frame, and stop.")] = False,
) -> None:
    """Show the board, live and on the whole screen, until Ctrl-C.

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
    as_json: AsJson = False,
) -> None:
    """Print the board once or, with an auction, that session's part of it and its day so far.

    Example: `coupling-fsm status -c desk/config.yaml --auction da --delivery-day 2021-10-13`
    """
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
