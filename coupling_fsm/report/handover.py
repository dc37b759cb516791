"""The handover: what the next shift must know."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import islice

from coupling_fsm.engine.effects import Received
from coupling_fsm.errors import Mistake, counted, quoted
from coupling_fsm.inputs import is_an_operator
from coupling_fsm.market_time import instant_at, iso, parse_day, parse_instant, parse_wall_time
from coupling_fsm.report.account import Account
from coupling_fsm.service.desk.board import Board
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import history
from coupling_fsm.streams import Stream
from coupling_fsm.wording.narration import headline

SHIFT = timedelta(hours=12)
"""How far it looks ahead and, by default, back."""
_MOST_LINES = 200
_OF_LINKS = (
    *("relay_down", "mail_late", "mail_refused", "mail_returned", "bounces_unread"),
    *("webhook_late", "folder_unread", "node_deaf", "node_missed"),
)
"""The causes of the alerts about a relay or another way in or out."""
_DAY_AND_TIME = re.compile(r"(\d{4}-\d\d-\d\d)?[ T]?([\d:.]*)")


def parse_since(text: str, snapshot: Snapshot) -> datetime:
    """A time of day means the last time that the clock read so."""
    zone, now = snapshot.rulebooks.zone, snapshot.now
    if not (text := text.strip()):
        return (now - SHIFT).replace(second=0, microsecond=0)
    if not (parts := _DAY_AND_TIME.fullmatch(text)):
        since = parse_instant(text)
    else:
        day, wall = parse_day(parts[1] or snapshot.today), parse_wall_time(parts[2] or "00:00")
        if (since := instant_at(day, wall, zone)) > now and not parts[1]:
            since = instant_at(day - timedelta(days=1), wall, zone)
    if since > now:
        raise Mistake(f"{quoted(text)} is in the future", "Give the start of your shift.")
    return since


def handover(board: Board, since: datetime) -> Account:
    snapshot, titles, zone = board.snapshot, board.titles, board.titles.rulebooks.zone
    happened = [*islice(_happened(board, since), _MOST_LINES + 1)]
    in_order = happened[:_MOST_LINES][::-1]
    note, doubts = board.latest_note, [d for c in board.cards for d in c.stored.session.open_doubts]
    alerts = [(each, str(board.words_of(each))) for g in board.alerts for each in g.alerts]
    lines = [
        (
            each.alert.cause in _OF_LINKS,
            f"Alert {each.id}, {titles.of_stream(each.stream)}: {words}",
        )
        for each, words in alerts
    ]
    return {
        "since": iso(since, zone),
        "now": iso(snapshot.now, zone),
        "drill": snapshot.state.is_drill,
        "latest_note": note and {"at": iso(note.at, zone), "by": note.actor, **note.fields},
        "open": [*_open(board), *(text for is_of_a_link, text in lines if not is_of_a_link)],
        "unwell": [
            *([] if snapshot.service_runs else ["The service is not running."]),
            *(
                " ".join([f"{each.title}: {each.heard}.", *(doubt.cause for doubt in each.doubts)])
                for each in board.contacts.everyone(doubts)
                if each.is_unwell
            ),
            *(text for is_of_a_link, text in lines if is_of_a_link),
        ],
        "due": [_line(board, *each) for each in sorted(_due(board), key=lambda each: each[0])],
        "happened": [_line(board, *e) for e in sorted(in_order, key=lambda e: e[0])],
        "is_cut": len(happened) > _MOST_LINES,
    }


def _line(board: Board, at: datetime, stream: Stream, text: str) -> Account:
    when = iso(at, board.titles.rulebooks.zone)
    return {"at": when, "about": str(stream), "title": board.titles.of_stream(stream), "text": text}


def _happened(board: Board, since: datetime) -> Iterator[tuple[datetime, Stream, str]]:
    """The newest first, without the routine of a day that goes as usual."""
    for record in history.back_to(board.snapshot.db, since):
        effect, line = record.effect, headline(board.titles, record.stream, record.effect)
        is_the_desks = isinstance(effect, Received) and is_an_operator(effect.actor)
        if line and (line.gravity != "plain" or is_the_desks or effect.kind == "phoned"):
            yield effect.at, record.stream, line.text


def _open(board: Board) -> Iterator[str]:
    titles = board.titles
    for card in board.cards:
        session = card.stored.session
        naming = titles.for_people(card.stored.stream, board.snapshot.now)
        points = [
            *([f"Held {card.why_held}"] if card.is_held else []),
            *card.concerns,
            *(f"{naming.message(e.message.id)} waits" for e in card.coming if e.is_due),
            *(f"{naming.message(each)} is approved" for each in sorted(session.approved)),
            *(f"{naming.message(each)} is offered" for each in card.offers),
            *(f"{e.by} awaits a second operator" for e in session.approvals if e.is_half),
            *(
                [f"{session.close_request.by} has asked to close it"]
                if session.close_request
                else []
            ),
        ]
        if points:
            yield f"{titles.of_stream(card.stored.stream)}: {'. '.join(points)}."
    yield from (f"{titles.of_market(e.market)}: {e.why}" for e in board.markets if e.halt)
    if calls := board.not_reached.calls:
        yield f"Not reached: {counted(len(calls), 'member')}."
    if expired := sessions.expired(board.snapshot.db):
        yield f"Expired, and not yet closed: {counted(len(expired), 'session')}."


def _due(board: Board) -> Iterator[tuple[datetime, Stream, str]]:
    """What is awaited, and the steps that would follow where something is amiss already."""
    snapshot, until = board.snapshot, board.snapshot.now + SHIFT
    for name in snapshot.state.auctions:
        for day in (snapshot.today + timedelta(days=ahead) for ahead in range(3)):
            times = snapshot.rulebooks.timetable(name, day)
            is_stored = sessions.exists(snapshot.db, name, day)
            if times.watch_from > until or (times.last_deadline < snapshot.now and not is_stored):
                continue
            card = board.card(stored := snapshot.session(name, day))
            found = [(w.closes, "The order book closes") for w in stored.session.windows]
            found += [
                (
                    stored.times.normal_times[each.procedure],
                    f"{how}: {card.awaited_by(each.procedure)}",
                )
                for each in card.progress
                if (
                    how := {"awaited": "Awaited", "not_watched": "Reported by no partner"}.get(
                        each.stage
                    )
                )
            ]
            last = card.final_step.at if card.final_step else until
            for step in (each for each in card.coming if card.needs_attention and each.at <= last):
                found.append(
                    (step.at, f"If nothing comes: {board.titles.of_message(step.message)}")
                )
            yield from (
                (at, stored.stream, text) for at, text in found if snapshot.now < at <= until
            )
