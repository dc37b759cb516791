"""Lays out a session's state machine, with its present state and the path that it took."""

from datetime import datetime
from typing import NamedTuple

from coupling_fsm.describe.diagram import graphs_of
from coupling_fsm.engine.effects import Finished, TimelineChanged
from coupling_fsm.report.view import SessionView
from coupling_fsm.wording.naming import track_title

BOX_WIDTH, BOX_HEIGHT = 226, 40
_COLUMN, _TRACKS_Y, _OUTCOMES_Y = 290, 50, 160
_OUTCOME = "outcome "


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


def draw(view: SessionView) -> MachineDrawing:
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
            "Over: " * (state not in auction.tracks)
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
