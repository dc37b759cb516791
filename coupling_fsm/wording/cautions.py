"""What an operator must know of an action before confirming it, besides the mail that it sends."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from coupling_fsm.engine.alerts import ApprovalLapsed, EventIgnored
from coupling_fsm.engine.effects import (
    AlertRaised,
    Effect,
    Finished,
    Received,
    StepChanged,
    WindowChanged,
)
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.errors import counted, some_of
from coupling_fsm.market_time import clock_face
from coupling_fsm.streams import Stream
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.naming import Naming, as_sentence, track_title
from coupling_fsm.wording.narration import headline, input_headline
from coupling_fsm.wording.reasons import reason_text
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
    "The approval lapses if its deadline is postponed, or if anything but its times changes.",
)
VOIDED_CAME_AGAIN = Caution(
    "voided_came_again",
    "The partner has repeated what was voided. Once the session is released, a repeat counts.",
    is_grave=True,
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


def skips(naming: Naming, what: str, at: datetime) -> Caution:
    return Caution(
        "skips", f"This drops {what}, which would otherwise come due at {naming.time(at)}."
    )


def voids(titles: Titles, stream: Stream, report: Received) -> Caution:
    return Caution("voids", f"This voids what came at {_report(titles, stream, report)}.")


def still_stands(naming: Naming, *, is_proved: bool, reported_at: datetime | None) -> Caution:
    because = "it was also reported"
    if is_proved:
        because = "results that were calculated from it prove it"
    elif reported_at:
        because += f" at {naming.time(reported_at)}"
    return Caution("still_stands", f"The fact will still stand, because {because}.", is_grave=True)


def said_before(naming: Naming, at: datetime) -> Caution:
    text = f"These very words were already sent, at {naming.time(at)}."
    return Caution("said_before", text, is_grave=True)


def corrected_before(naming: Naming, by: str, at: datetime, words: str) -> Caution:
    text = f"{by} has already corrected this message, at {naming.time(at)}: {words}"
    return Caution("corrected_before", text, is_grave=True)


def replaces_the_account(naming: Naming, written: Received, *, is_own: bool) -> Caution:
    text = f"This replaces the account that {written.actor} wrote at {naming.time(written.at)}."
    return Caution("replaces", text, is_grave=not is_own)


def recipients(addresses: Iterable[str]) -> Caution:
    return Caution("recipients", f"To {some_of(addresses)}.")


def stops_mail(naming: Naming, message: str, count: int, because: Reason | None) -> Caution:
    """With no reason, the mail is only held back."""
    what = f"{naming.message(message)} is still queued for {counted(count, 'recipient')}"
    fate = (
        f"It is withdrawn: {reason_text(because, naming)}" if because else "It waits for a release"
    )
    return Caution("stops_mail", f"{what}. {fate}.")


def ends_an_offer(naming: Naming, message: str) -> Caution:
    return Caution("ends_offer", f"This ends the offer of {naming.message(message)}.")


def of_effect(titles: Titles, stream: Stream, effect: Effect) -> Caution | None:
    """What an action would end, or alert the desk to. None for any other effect."""
    naming = titles.for_people(stream, effect.at)
    match effect:
        case Finished():
            outcome = track_title(naming.auction, effect.outcome)
            text = f'This ends the session, with the outcome "{outcome}". No step runs after that.'
            return Caution("ends_session", text, is_grave=True)
        case AlertRaised(alert=ApprovalLapsed() as lapsed):
            whose = f"{lapsed.by}'s" if lapsed.by else "the"
            what = f"approval of {naming.message(lapsed.message)}"
            text = f"This ends {whose} {what if lapsed.message else 'request to close'}"
            why = reason_text(lapsed.because, naming)
            return Caution("ends_approval", f"{text}, because {why}.", is_grave=True)
        case AlertRaised(one_off=True, alert=alert) if not isinstance(alert, EventIgnored):
            return Caution("alert", alert_text(alert, naming).text, is_grave=True)
        case StepChanged(change="lapsed"):
            return Caution("ends_step", f"{naming.message(effect.message)} no longer waits to go.")
        case WindowChanged() if line := headline(titles, stream, effect):
            return Caution("window", f"Afterwards: {line.text}.")
    return None


def _report(titles: Titles, stream: Stream, received: Received) -> str:
    line = input_headline(titles, stream, received)
    return f"{clock_face(received.at, titles.rulebooks.zone)}: {line.text}"
