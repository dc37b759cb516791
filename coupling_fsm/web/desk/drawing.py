"""Lays out a session's day as a drawn timeline."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from coupling_fsm.engine.effects import Message, Received
from coupling_fsm.market_time import local
from coupling_fsm.report.view import SessionView
from coupling_fsm.rulebook.inputs import SERVICE_INPUTS
from coupling_fsm.rulebook.times import RelativeTime
from coupling_fsm.service.queries.forecast import UpcomingStep

WIDTH, LEFT, RIGHT = 1160, 90, 1040
ROW, CHARACTER = 18, 7


@dataclass(frozen=True)
class Mark:
    """One labelled point or bar."""

    x: float
    y: float
    label: str
    style: str
    width: float = 0


@dataclass
class Drawing:
    """The lanes, ticks and marks of one session's day."""

    width: int = WIDTH
    height: float = 30
    ticks: list[tuple[float, str]] = field(default_factory=list)
    lanes: list[tuple[float, str]] = field(default_factory=list)
    marks: list[Mark] = field(default_factory=list)
    now: float | None = None

    def add_lane(self, name: str, items: Sequence[tuple[float, str, str, float]]) -> None:
        """Each label takes the first row in which it overlaps no other."""
        self.lanes.append((self.height, name))
        taken_until: list[float] = []
        for x, label, style, width in sorted(items):
            row = next((i for i, end in enumerate(taken_until) if end < x), len(taken_until))
            taken_until[row : row + 1] = [x + width + 16 + CHARACTER * len(label)]
            self.marks.append(Mark(x, self.height + 14 + ROW * row, label, style, width))
        self.height += 10 + ROW * max(len(taken_until), 1)


def draw(view: SessionView, coming: list[UpcomingStep], now: datetime) -> Drawing:
    stored, zone = view.stored, view.stored.auction.zone
    start, end = stored.times.watch_from, stored.times.last_deadline + timedelta(minutes=5)
    drawing = Drawing()

    def x(instant: datetime) -> float:
        return round(LEFT + (RIGHT - LEFT) * min(max((instant - start) / (end - start), 0), 1), 1)

    def time(instant: datetime) -> str:
        return f"{local(instant, zone):%H:%M}"

    step = timedelta(minutes=30 if end - start > timedelta(hours=3) else 10)
    first = start.replace(minute=0, second=0)
    ticks = [first + count * step for count in range((end - first) // step + 1)]
    drawing.ticks = [(x(tick), time(tick)) for tick in ticks if tick >= start]
    drawing.now = x(now) if start <= now <= end else None

    grave = [step.at or step.since for step in stored.auction.steps if not step.is_warning]
    names = {rule.name for rule in grave if isinstance(rule, RelativeTime)}
    deadlines = {name: stored.times[name] for name in names & stored.auction.terms.times.keys()}
    drawing.add_lane(
        "Deadlines",
        [(x(at), f"{time(at)} {_short(name)}", "deadline", 0) for name, at in deadlines.items()],
    )
    drawing.add_lane(
        "Book open",
        [
            (
                x(w.opens),
                f"{w.kind} {time(w.opens)}-{time(w.closes)}",
                "window",
                x(w.closes) - x(w.opens),
            )
            for w in stored.session.windows
        ],
    )
    events = [e for e in view.history if isinstance(e, Received) and e.type not in SERVICE_INPUTS]
    drawing.add_lane("Events", [(x(e.at), _label(e), _style(e), 0) for e in events[-30:]])
    sent = [each for each in view.history if isinstance(each, Message)]
    drawing.add_lane(
        "Messages",
        [(x(each.at), f"{each.id} sent", "sent", 0) for each in sent]
        + [(x(each.at), f"{each.message.id}?", "foreseen", 0) for each in coming],
    )
    return drawing


def _short(name: str) -> str:
    return name.removesuffix("_deadline").replace("_", " ").replace("atc", "ATC")


def _label(event: Received) -> str:
    subject = event.fields.get("border") or event.fields.get("message") or ""
    return f"{event.type} {subject}".strip() + (" (ignored)" if event.ignored_because else "")


def _style(event: Received) -> str:
    return "ignored" if event.ignored_because else "event"
