"""What an operator must know of an action before confirming it, besides the mail that it sends."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from coupling_fsm.engine.effects import Message, Received
from coupling_fsm.errors import some_of
from coupling_fsm.market_time import clock_face
from coupling_fsm.streams import Stream
from coupling_fsm.wording.naming import as_sentence
from coupling_fsm.wording.narration import input_headline
from coupling_fsm.wording.titles import Titles


class Caution(NamedTuple):
    """One thing to know. The page, the command line and the API all show each of them."""

    kind: str
    text: str
    is_grave: bool = False


STAYS_HELD = Caution("held", "The session would be held: no step runs until it is released.")
TIMES_FOLLOW = Caution("times_follow", "The times in this message follow the moment of confirming.")
ONCE_DUE = Caution(
    "once_due",
    "Once it is approved and due, this goes out. "
    "If anything but its times changes before then, the approval lapses.",
)


def second_operator(*, is_approval: bool) -> Caution:
    what = "your approval" if is_approval else "it"
    return Caution("second_operator", f"A second operator must then confirm {what}.")


def ignored_results(titles: Titles, stream: Stream, results: Sequence[Received]) -> Caution:
    text = "Results came, and were ignored. If others have finished the day, close it instead."
    listed = " ".join(f"At {_report(titles, stream, each)}." for each in results)
    return Caution("ignored_results", f"{text} {listed}", is_grave=True)


def partly_ignored(titles: Titles, stream: Stream, received: Received) -> Caution:
    what = input_headline(titles, stream, received).text
    return Caution("partly_ignored", f"Not all of it would count. {as_sentence(what)}.")


def skips(titles: Titles, message: Message) -> Caution:
    what, when = titles.of_message(message), clock_face(message.at, titles.rulebooks.zone)
    return Caution("skips", f"This drops {what}, which would otherwise come due at {when}.")


def voids(titles: Titles, stream: Stream, report: Received) -> Caution:
    return Caution("voids", f"This voids what came at {_report(titles, stream, report)}.")


def still_stands(zone: str, *, is_proved: bool, reported_at: datetime | None) -> Caution:
    because = "it was also reported"
    if is_proved:
        because = "results that were calculated from it prove it"
    elif reported_at:
        because += f" at {clock_face(reported_at, zone)}"
    return Caution("still_stands", f"The fact will still stand, because {because}.", is_grave=True)


def said_before(zone: str, at: datetime) -> Caution:
    text = f"These very words were already sent, at {clock_face(at, zone)}."
    return Caution("said_before", text, is_grave=True)


def recipients(addresses: Iterable[str]) -> Caution:
    return Caution("recipients", f"To {some_of(addresses)}.")


def _report(titles: Titles, stream: Stream, received: Received) -> str:
    line = input_headline(titles, stream, received)
    return f"{clock_face(received.at, titles.rulebooks.zone)}: {line.text}"
