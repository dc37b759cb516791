"""The properties that must hold of every day."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import fields
from datetime import datetime, timedelta
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from coupling_fsm.engine import effects
from coupling_fsm.engine.alerts import WindowsOverlap
from coupling_fsm.engine.session import SECOND_AUCTION, Session, Window
from coupling_fsm.errors import InputError
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.timetable import timetable_of
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import why_ignored
from coupling_fsm.wording.render import ModeFlags, Renderer

SILENT = "A normal day is silent"
OUTCOME = "Every day reaches an outcome by the last deadline"
ONCE = "No message and variant goes out twice, unless its rule repeats"
RENDERS = "Every message renders in every language"
TIMELY = "A warning comes before its deadline"
APART = "Windows never overlap, and close before results are due"
ANNOUNCED = "A message announces each reopening"
SHADOW = "Only decoupled borders have shadow auctions"
FINAL = "No decoupled border is coupled again"
RUNS = "The engine can run every day"
MOVES = "A postponement moves the step that acts on its deadline"
CHECKS = (SILENT, OUTCOME, ONCE, RENDERS, TIMELY, APART, ANNOUNCED, SHADOW, FINAL, MOVES, RUNS)

Sent = frozenset[tuple[str, str | None]]
"""The id and the variant of each message that has gone out."""

_FIELDS = attrgetter(*(f.name for f in fields(effects.Message) if f.name not in ("at", "because")))


class Breach(NamedTuple):
    """One way in which a day fails a check."""

    check: str
    subject: str
    """Of the breaches of one check with one subject, only the simplest is shown."""
    text: str


class Memory(NamedTuple):
    """What the checks need of a day's past."""

    sent: Sent = frozenset()
    unannounced: frozenset[tuple[str, datetime]] = frozenset()


def repeating_answers(auction: Auction) -> set[str | None]:
    """The messages that events may send more than once."""
    return {
        auction.terms.extension_notice,
        *(rule.send for rule in auction.terms.postponable.values()),
        *(case.then for rule in auction.events if rule.repeats for case in rule.send),
    }


class Checks:
    """Judges each change of one auction's sessions."""

    def __init__(self, auction: Auction, renderer: Renderer) -> None:
        self.steps_reached: set[int] = set()
        self.rendered: dict[Hashable, list[Breach]] = {}
        self.examples: dict[tuple[str, str], effects.Message] = {}
        """The first message of each id and variant."""
        self._auction = auction
        self._renderer = renderer
        self._naming = Naming.of(auction)
        self._show = self._naming.time
        self._repeating_steps = {step.number for step in auction.steps if step.repeats_after}
        self._repeating_answers = repeating_answers(auction)

    def of_change(
        self, memory: Memory, before: Session, after: Session, happened: Sequence[effects.Effect]
    ) -> tuple[Memory, list[Breach]]:
        sent, unannounced = memory
        found = [*self._borders(before, after), *self._windows(after)]
        for effect in happened:
            match effect:
                case effects.Message():
                    found += self._message(effect, sent, after)
                    sent |= {(effect.id, effect.variant)}
                    if effect.window and effect.at <= effect.window.opens:
                        unannounced -= {(effect.window.kind, effect.window.opens)}
                case effects.WindowChanged(window=window) if (
                    effect.dropped or window.stage == "announced"
                ):
                    this = {(window.kind, window.opens)}
                    unannounced = unannounced - this if effect.dropped else unannounced | this
                case effects.AlertRaised(alert=WindowsOverlap() as alert):
                    found.append(Breach(APART, alert.key, alert_text(alert, self._naming).text))
                case effects.TimelineChanged(subject="track"):
                    found += self._track(effect.after, before)
                case effects.Finished():
                    found += self._outcome(effect, after)
        for kind, opens in unannounced:
            if opens < after.clock:
                text = (
                    f"The {kind} window opens at {self._show(opens)}, and no message has said so."
                )
                found.append(Breach(ANNOUNCED, kind, text))
        return Memory(sent, unannounced), found

    def of_normal_day(
        self, session: Session, happened: Sequence[effects.Effect]
    ) -> Iterator[Breach]:
        for each in happened:
            if isinstance(each, effects.Message):
                yield Breach(SILENT, "", f"{each.id} goes out at {self._show(each.at)}.")
            elif isinstance(each, effects.Received) and (why := why_ignored(each, self._naming)):
                text = f"{each.type} is ignored at its normal time: {why}."
                yield Breach(SILENT, "", text)
        call = self._auction.terms.call_window
        today, tomorrow = (
            timetable_of(self._auction, session.delivery_day + timedelta(days)) for days in (0, 1)
        )
        if tomorrow.at(call.opens) < today.at(call.closes):
            yield Breach(
                APART, "next day", "The next day's call window opens before this one closes."
            )

    def of_postponement(self, before: Session, after: Session) -> Iterator[Breach]:
        old, new = (
            timetable_of(self._auction, s.delivery_day, s.postponed) for s in (before, after)
        )
        acting = [step for step in self._auction.steps if not step.is_warning]
        has_moved_the_book = (old.call_opens, old.call_closes) != (new.call_opens, new.call_closes)
        if not has_moved_the_book and all(
            old.of_step(s, None).starts == new.of_step(s, None).starts for s in acting
        ):
            for name, _ in {*after.postponed} - {*before.postponed}:
                yield Breach(
                    MOVES, name, f"{name} is postponed, but no step that acts is timed by it."
                )

    def of_offer(self, happened: Sequence[effects.Effect]) -> Iterator[Breach]:
        for message in (each for each in happened if isinstance(each, effects.Message)):
            yield from self._rendered_once(message)

    def of_the_end(self, session: Session) -> Iterator[Breach]:
        if not session.outcome:
            text = f"The day stays on the {session.track} track for ever, with no outcome."
            yield Breach(OUTCOME, session.track, text)

    def _message(self, message: effects.Message, sent: Sent, session: Session) -> Iterator[Breach]:
        name = f"{message.id} ({message.variant})" if message.variant else message.id
        if message.step is not None:
            self.steps_reached.add(message.step)
        repeats = message.step in self._repeating_steps or (
            message.step is None and message.id in self._repeating_answers
        )
        if (message.id, message.variant) in sent and not repeats:
            yield Breach(ONCE, name, f"{name} goes out again at {self._show(message.at)}.")
        if (deadline := message.next_deadline) and deadline.at <= message.at:
            times = f"at {self._show(message.at)}, but {deadline.name} is {self._show(deadline.at)}"
            yield Breach(TIMELY, name, f"{name} goes out {times}.")
        for border in {*message.shadow_borders} - session.decoupled:
            yield Breach(
                SHADOW, name, f"{name} gives a shadow auction for {border}, which is coupled."
            )
        # A second auction moves no due time, by the procedure's own rule.
        window = (
            message.window if message.window and message.window.kind != SECOND_AUCTION else None
        )
        if window and message.results_due and message.results_due < window.closes:
            due, closes = self._show(message.results_due), self._show(window.closes)
            yield Breach(
                APART, name, f"{name} has results due at {due}, and the book open until {closes}."
            )
        yield from self._rendered_once(message)

    def _rendered_once(self, message: effects.Message) -> Iterator[Breach]:
        shape = tuple([_shape(each) if each else repr(each) for each in _FIELDS(message)])
        if shape not in self.rendered:
            self.examples.setdefault((message.id, message.variant or ""), message)
            self.rendered[shape] = [*self._rendering(message)]
        yield from self.rendered[shape]

    def _rendering(self, message: effects.Message) -> Iterator[Breach]:
        for language in self._auction.languages:
            try:
                self._renderer.render(message, language, ModeFlags())
            except InputError as error:
                summary = error.problems[0].summary
                yield Breach(RENDERS, summary, f"{message.id} in {language}: {summary}")

    def _borders(self, before: Session, after: Session) -> Iterator[Breach]:
        for border in before.decoupled - after.decoupled:
            yield Breach(FINAL, border, f"{border} is coupled again.")
        for auction in after.shadow_auctions:
            if auction.border not in after.decoupled:
                yield Breach(SHADOW, "", f"{auction.border} is coupled, and has a shadow auction.")

    def _track(self, name: str, before: Session) -> Iterator[Breach]:
        for border in before.decoupled.intersection(self._auction.tracks[name].keeps):
            text = f"{border} is decoupled, and then the {name} track couples it again."
            yield Breach(FINAL, name, text)

    def _windows(self, session: Session) -> Iterator[Breach]:
        for first, second in pairwise(session.windows):
            if second.opens < first.closes:
                yield Breach(
                    APART, second.kind, f"The {second.kind} and {first.kind} windows overlap."
                )

    def _outcome(self, finished: effects.Finished, session: Session) -> Iterator[Breach]:
        last = timetable_of(self._auction, session.delivery_day, session.postponed).last_deadline
        if finished.at > last:
            text = f"The outcome comes at {self._show(finished.at)}, after {self._show(last)}."
            yield Breach(OUTCOME, "late", text)


def _shape(value: object) -> Hashable:
    """A template can fail for want of a value, but not for which instant it is."""
    match value:
        case str() | int():
            return str(value)
        case datetime():
            return True
        case Window():
            return value.kind, value.stage
        case effects.Deadline():
            return value.name
        case effects.StandingWarning():
            return value.deadline.name, _shape(value.details)
        case dict():
            return tuple(
                (name, each if isinstance(each, bool) else None) for name, each in value.items()
            )
        case tuple():
            return value if all(isinstance(each, str) for each in value) else min(len(value), 7)
    return str(value)
