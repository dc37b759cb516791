"""The board as lines of text, which fit themselves to a terminal."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain

from rich.console import Console, ConsoleOptions, RenderResult
from rich.text import Text

from coupling_fsm import market_time
from coupling_fsm.errors import counted, printable, some_of
from coupling_fsm.market.books import Book
from coupling_fsm.service.desk.board import Board
from coupling_fsm.service.desk.card import Card
from coupling_fsm.streams import DESK_STREAM, SessionStream, Stream
from coupling_fsm.timing import Timing
from coupling_fsm.wording.naming import capitalised, spaced, track_title

_LOUD = "bold white on red"
_STYLES = {"plain": "", "calm": "", "good": "green", "warning": "yellow", "grave": "bold red"}
_MOST_ALERTS = 4
_LEAST_LOG_ROWS = 3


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
            lines = [*_foremost(board, card, is_down=self.is_down)]
            if card.is_held:  # It can wait, so all but its first line gives way.
                lines[2:] = [_Fact(each.plain, each.style) for each in lines[2:]]
            self._lines += lines
        if note := board.latest_note:
            when = board.titles.for_people(DESK_STREAM, snapshot.now).time(note.at)
            text = note.fields["text"]
            self._lines += [_Gap(), _line(f"Note: {text} ({note.actor}, {when})", "cyan", _Long)]
        self._lines += [*_sessions(board), *_alerts(board, in_full=not fills)]
        self._log = list(_log(board)) if with_log else []

    @property
    def is_stale(self) -> bool:
        return self._fills and time.monotonic() - self._made_at > self._stale_after

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        lines, width = list(self._lines), options.max_width
        if self.is_stale:
            age = market_time.duration(time.monotonic() - self._made_at)
            lines[0] = _line(
                f"THE DATABASE DOES NOT ANSWER. This is how it stood {age} ago.", _LOUD
            )
        rows = [[*_wrapped(console, line, width)] for line in lines]
        log = [row for line in self._log for row in _wrapped(console, line, width)]
        if not self._fills:
            yield Text("\n").join([*chain(*rows), *([Text()] if log else []), *log])
            return
        height = options.size.height
        is_cut = _shorten(lines, rows, height - _LEAST_LOG_ROWS, width)
        shown = [*chain(*rows), *log][: height - is_cut]
        cut = _line("Not all fits. Make the window taller, or run `status`.", "reverse")
        yield Text("\n").join([*shown, cut] if is_cut else shown)


def _shorten(lines: list[Text], rows: list[list[Text]], height: int, width: int) -> bool:
    """Give up what matters least, from the bottom up. True if more than blank lines had to go."""
    is_cut = False
    for kind in (_Gap, _Fact, _Long, _Contact):
        for number in reversed(range(len(lines))):
            if isinstance(lines[number], kind) and sum(map(len, rows)) > height - is_cut:
                rows[number] = [lines[number].copy()] if kind is _Long else []
                for row in rows[number]:
                    row.truncate(width, overflow="ellipsis")
                is_cut = kind is not _Gap
    return is_cut


class _Gap(Text):
    """An empty line."""


class _Fact(Text):
    """A line that the page or `status` can give instead."""


class _Long(Text):
    """A line whose first row says the most."""


class _Contact(Text):
    """A line on whom to phone."""


def _line(text: str = "", style: str = "", kind: type[Text] = Text) -> Text:
    return kind(printable(text.replace("\n", " ")), style)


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
    titles, step, final = board.titles, card.foremost, card.final_step
    naming = titles.for_people(card.stored.stream, board.snapshot.now)
    name, style = titles.of_stream(card.stored.stream), f"bold {_STYLES[card.danger]}"
    yield _Gap()
    if hold := card.stored.session.hold:
        since = naming.time(hold.since)
        yield _line(
            f"HELD since {since}: {name}. No step runs. It is held {card.why_held}.",
            "bold yellow",
            _Long,
        )
    if card.concerns:
        yield _line(f"{name}. {'. '.join(card.concerns)}.", style)
    for message, count in card.queued_warnings.items():
        yield _line(f"  {naming.message(message)} is queued for {count}.", "yellow", _Long)
    if not step:
        return
    left = market_time.duration(math.ceil((step.at - board.snapshot.now).total_seconds()))
    when = "DUE, NOT SENT" if step.is_due else f"{left} until {naming.time(step.at)}"
    yield _line(f"{when}: {titles.of_message(step.message)}", style)
    lead = "  " if card.concerns or card.is_held else f"  {name}. "
    if obstacle := "the service is not running" if is_down else step.waits_because:
        yield _line(f"{lead}It will not go yet, because {obstacle}.", kind=_Long)
    else:
        yield _line(f"{lead}It goes by itself{', unless this comes:' if card.awaited else '.'}")
    yield from _owed(board, card)
    if final and final is not step and card.needs_attention:
        yield _line(
            f"  Then at {naming.time(final.at)}: {titles.of_message(final.message)}", style, _Long
        )


def _owed(board: Board, card: Card) -> Iterator[Text]:
    """One line for each type of event, and one for each partner, however many borders there are."""
    auction = card.stored.auction
    subjects: dict[str, list[str]] = defaultdict(list)
    owing: dict[tuple[str, bool], list[str]] = defaultdict(list)
    for event, contacts in card.awaited:
        about = auction.about(event.type, fields := event.given_fields())
        names = [about[key] for key in ("border", "party") if key in about]
        title = board.titles.of_event(auction, event.type, {} if names else fields)
        subjects[title] += names
        for each in contacts[:2]:
            who = ", ".join(filter(None, [each.title, each.phone, each.heard]))
            owing[who, bool(each.doubts)] += names or [
                about[key] for key in about.keys() & {"region"}
            ]
    for title, names in subjects.items():
        yield _line(f"  Missing: {title}" + (f" ({', '.join(names)})" if names else ""), "bold")
    is_shared = len({tuple(names) for names in owing.values()}) == 1
    for (who, is_in_doubt), names in owing.items():
        whose = f"{', '.join(names)}: " if names and not is_shared else ""
        text = f"    {whose}{who}{', IN DOUBT' if is_in_doubt else ''}"
        yield _line(text, "red" if is_in_doubt else "", _Contact)


def _sessions(board: Board) -> Iterator[Text]:
    titles = board.titles
    yield _Gap()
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
        yield _line(f"  {'. '.join([*facts, _book(card.book, auction.zone)])}.", "dim", _Fact)
    if board.folded:
        quiet = (_short_name(board, card.stored.stream) for card in board.folded)
        yield _line(f"Quiet: {some_of(quiet)}", "dim", _Long)
    for book in (each for each in board.markets if each.halt):
        yield _line(f"{titles.of_market(book.market)}: {book.why}", "bold red", _Long)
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
    yield _Gap()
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
            yield _line(text, "yellow" if group.unseen else "dim", _Long)
    if more := board.alerts[len(groups) :]:
        yield _line(f"And {sum(len(each.alerts) for each in more)} more. Run `status`.", "yellow")


def _log(board: Board) -> Iterator[Text]:
    zone = board.titles.rulebooks.zone
    day = market_time.local(board.snapshot.now, zone).date()
    yield _line("State log, newest first", "bold underline")
    for record, line in board.log:
        if (at := market_time.local(record.effect.at, zone)).date() != day:
            day = at.date()
            yield _line(f"On {market_time.day_in_words(day)}:", "bold")
        lead = _line(
            f"{market_time.stamp(at, zone, day)} {_short_name(board, record.stream)}: ", "dim"
        )
        yield lead + _line(line.text, f"not dim {_STYLES[line.gravity]}")


def _short_name(board: Board, stream: Stream) -> str:
    """With its delivery day only if the board has another session of the same auction."""
    others = (card.stored.stream for card in board.cards if card.stored.stream != stream)
    if isinstance(stream, SessionStream) and all(each.auction != stream.auction for each in others):
        return board.titles.of_market(stream.auction)
    return board.titles.of_stream(stream)
