"""Lays out the drawings of a session: its timeline and its state machine."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from typing import NamedTuple

from coupling_fsm.describe.diagram import graphs_of
from coupling_fsm.engine.effects import Finished, Message, Received, TimelineChanged
from coupling_fsm.market_time import clock_span, local
from coupling_fsm.report.account import SessionView
from coupling_fsm.rulebook.model.times import RelativeTime
from coupling_fsm.service.queries.forecast import UpcomingStep
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.wording.naming import spaced, track_title
from coupling_fsm.wording.titles import Titles

WIDTH, LEFT = 1160, 90
ROW, CHARACTER = 18, 6.6

_WIDTH_ON_THE_BOARD = 790
_TICK_MINUTES = (10, 30, 60, 120, 240, 720)
_FURTHEST = timedelta(hours=24)
"""What lies further than this from the timetable is left out, so that the rest can be read."""
_MOST_EVENTS = 30
BOX_WIDTH, BOX_HEIGHT = 226, 40
_COLUMN, _TRACKS_Y, _OUTCOMES_Y = 290, 50, 160
_OUTCOME = "outcome "


class Item(NamedTuple):
    """Something to be drawn: an instant, or a span if it has an end."""

    at: datetime
    label: str
    style: str
    until: datetime | None = None


class Mark(NamedTuple):
    """One labelled point or bar, in its place."""

    x: float
    y: float
    label: str
    style: str
    width: float
    label_x: float


class Drawing:
    """The lanes, ticks and marks of one session's day."""

    def __init__(
        self, stored: SessionRecord, now: datetime, width: int, lanes: Mapping[str, list[Item]]
    ) -> None:
        self.width, self.height = width, 30.0
        self.lanes: list[tuple[float, str]] = []
        self.marks: list[Mark] = []
        first, last = stored.times.watch_from, stored.times.last_deadline
        lanes = {
            name: [each for each in items if first - _FURTHEST < each.at < last + _FURTHEST]
            for name, items in lanes.items()
        }
        # A bar may begin before the drawing does, but a point is never moved.
        instants = [first, last, *(each.until or each.at for it in lanes.values() for each in it)]
        self._start, self._end = min(instants), max(instants) + timedelta(minutes=5)
        self.ticks = list(self._ticks(stored.auction.zone))
        self.now = self._x(now) if self._start <= now <= self._end else None
        for name, items in lanes.items():
            self._add_lane(name, items)

    def _x(self, instant: datetime) -> float:
        part = max((instant - self._start) / (self._end - self._start), 0)
        return round(LEFT + (self.width - LEFT - 25) * part, 1)

    def _ticks(self, zone: str) -> Iterator[tuple[float, str]]:
        steps = [timedelta(minutes=each) for each in _TICK_MINUTES]
        fitting = (each for each in steps if self._x(self._start + each) - LEFT > 45)
        step, tick = (
            next(fitting, steps[-1]),
            self._start.replace(minute=0, second=0, microsecond=0),
        )
        while tick <= self._end:
            if tick >= self._start:
                yield self._x(tick), f"{local(tick, zone):%H:%M}"
            tick += step

    def _add_lane(self, name: str, items: list[Item]) -> None:
        """Each takes the first row in which it overlaps no other."""
        self.lanes.append((self.height, name))
        taken_until: list[float] = []
        for item in sorted(items, key=lambda each: each.at):
            x, end, length = (
                self._x(item.at),
                self._x(item.until or item.at),
                CHARACTER * len(item.label),
            )
            label_x = end + 8 if end + 8 + length < self.width else max(x - 8 - length, LEFT)
            left = min(x, label_x)
            row = next((i for i, until in enumerate(taken_until) if until < left), len(taken_until))
            taken_until[row : row + 1] = [max(end, label_x + length) + 8]
            y = self.height + 14 + ROW * row
            self.marks.append(Mark(x, y, item.label, item.style, end - x, round(label_x, 1)))
        self.height += 10 + ROW * max(len(taken_until), 1)


def of_the_plan(stored: SessionRecord, now: datetime) -> Drawing:
    """The deadlines and the windows alone, for the board."""
    return Drawing(stored, now, _WIDTH_ON_THE_BOARD, _plan(stored))


def of_the_day(
    view: SessionView, coming: list[UpcomingStep], now: datetime, titles: Titles
) -> Drawing:
    auction, zone, events = view.stored.auction, view.zone, []
    for record in view.records:
        if isinstance(event := record.effect, Received) and event.type in auction.event_types:
            fields = auction.about(event.type, event.fields)
            label = f"{_time(event.at, zone)} {titles.of_event(auction, event.type, fields)}"
            is_voided = record.id in view.voidable.voided
            mark = " (voided)" if is_voided else " (ignored)" if event.ignored_because else ""
            events.append(Item(event.at, label + mark, "ignored" if mark else "event"))
    issued = [each for each in view.history if isinstance(each, Message)]
    messages = [Item(each.at, f"{_time(each.at, zone)} {each.id}", "sent") for each in issued]
    messages += [Item(each.at, f"{each.message.id}?", "foreseen") for each in coming]
    lanes = {"Events": events[-_MOST_EVENTS:], "Messages": messages}
    return Drawing(view.stored, now, WIDTH, _plan(view.stored) | lanes)


def _plan(stored: SessionRecord) -> dict[str, list[Item]]:
    auction, zone, postponed = stored.auction, stored.auction.zone, dict(stored.session.postponed)
    final = [step.at or step.since for step in auction.steps if not step.is_warning]
    names = {rule.name for rule in final if isinstance(rule, RelativeTime)}
    # A time that is only another name for a deadline is not drawn again.
    rules, deadlines = auction.terms.times, []
    names -= {name for name in names for other in names if rules.get(name) == RelativeTime(other)}
    for name in sorted(names & rules.keys()):
        label = spaced(name.removesuffix("_deadline")) + (
            " (postponed)" if name in postponed else ""
        )
        deadlines.append(Item(at := stored.times[name], f"{_time(at, zone)} {label}", "deadline"))
    windows = [
        Item(w.opens, f"{spaced(w.kind)} {clock_span(w.opens, w.closes, zone)}", "window", w.closes)
        for w in stored.session.windows
    ]
    return {"Deadlines": deadlines, "Book open": windows}


def _time(instant: datetime, zone: str) -> str:
    return f"{local(instant, zone):%H:%M}"


class Box(NamedTuple):
    """One state."""

    x: int
    y: int
    title: str
    style: str
    entered_at: datetime | None


class Arrow(NamedTuple):
    """One transition, as an SVG path, with the steps and events that can cause it."""

    path: str
    causes: list[str]
    was_taken: bool


class MachineDrawing(NamedTuple):
    """The tracks in a row with the outcomes below them, and each procedure's way so far."""

    width: int
    boxes: list[Box]
    arrows: list[Arrow]
    timelines: dict[str, list[tuple[str, datetime | None]]]
    box_size: tuple[int, int] = (BOX_WIDTH, BOX_HEIGHT)


def of_the_machine(view: SessionView) -> MachineDrawing:
    auction, session = view.stored.auction, view.stored.session
    graph, path = graphs_of(auction)[0], _path_taken(view)
    taken = list(zip(path, list(path)[1:], strict=False))
    present = _OUTCOME + session.outcome if session.outcome else session.track

    places = {}
    for state in dict.fromkeys([*graph.states, *path]):
        column = auction.outcomes.index(state.removeprefix(_OUTCOME))
        places[state] = (
            2 + column * _COLUMN,
            _TRACKS_Y if state in auction.tracks else _OUTCOMES_Y,
        )
    boxes = [
        Box(
            *place,
            ("" if state in auction.tracks else "Over: ")
            + track_title(auction, state.removeprefix(_OUTCOME)),
            "present" if state == present else "visited" if state in path else "",
            path.get(state),
        )
        for state, place in places.items()
    ]
    causes = {pair: ["closed by hand"] for pair in taken} | graph.arrows
    arrows = [
        Arrow(_line(places[a], places[b]), why, (a, b) in taken) for (a, b), why in causes.items()
    ]

    first = (auction.timelines[0].name, None)
    timelines: dict[str, list[tuple[str, datetime | None]]] = {
        p: [first] for p in auction.procedures
    }
    for each in view.history:
        if isinstance(each, TimelineChanged) and each.subject in timelines:
            timelines[each.subject].append((each.after, each.at))
    return MachineDrawing(max(box.x for box in boxes) + BOX_WIDTH + 4, boxes, arrows, timelines)


def _path_taken(view: SessionView) -> dict[str, datetime | None]:
    """Each state with when it was entered. An outcome that was voided is no part of it."""
    path: dict[str, datetime | None] = {view.stored.auction.first_track: None}
    path |= {
        e.after: e.at
        for e in view.history
        if isinstance(e, TimelineChanged) and e.subject == "track"
    }
    if outcome := view.stored.session.outcome:
        ends = (each.at for each in reversed(view.history) if isinstance(each, Finished))
        path[_OUTCOME + outcome] = next(ends, None)
    return path


def _line(source: tuple[int, int], target: tuple[int, int]) -> str:
    (x1, y1), (x2, y2), middle = source, target, BOX_WIDTH // 2
    if y1 != y2:
        aside = (x2 - x1) // 10  # So that the arrows into one outcome do not end on each other.
        return f"M{x1 + middle + aside} {y1 + BOX_HEIGHT}L{x2 + middle - aside} {y2 - 2}"
    if x2 - x1 == _COLUMN:
        return f"M{x1 + BOX_WIDTH} {y1 + BOX_HEIGHT // 2}H{x2 - 2}"
    return f"M{x1 + middle} {y1}Q{(x1 + x2) // 2 + middle} {y1 - 80} {x2 + middle} {y2 - 2}"
