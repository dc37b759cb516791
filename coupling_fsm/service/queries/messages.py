"""What a history says now: which of its messages are still true, and which reports still stand."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

from coupling_fsm import engine
from coupling_fsm.engine.effects import Message, Received
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.inputs import VOIDABLE
from coupling_fsm.market_time import clock_face
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import history
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import Stream
from coupling_fsm.wording.render import Letter
from coupling_fsm.wording.titles import Letters


@dataclass(frozen=True)
class Issued:
    """One message. A session can issue several with one id, so only the number names it."""

    number: int
    stream: Stream
    message: Message
    is_observed: bool

    def corrections_among(self, others: Iterable["Issued"]) -> list["Issued"]:
        return [
            each
            for each in others
            if each.number > self.number
            and each.message.corrects == self.message.id
            and each.message.corrects_at in (self.message.at, None)
        ]

    def in_words(self, zone: str) -> str:
        return f"{self.number} ({self.message.id} at {clock_face(self.message.at, zone)})"


def why_not_to_the_market(is_observed: bool, is_drill: bool) -> str | None:
    """Such a message's mail may have been sent, but it must never pass for the market's."""
    return "observe mode" if is_observed else "a drill" if is_drill else None


def of_stream(snapshot: Snapshot, stream: Stream) -> list[Issued]:
    return issued_in(history.records_of(snapshot.db, stream, "message"))


def numbered(snapshot: Snapshot, numbers: set[int]) -> dict[int, Issued]:
    found = issued_in([*history.numbered(snapshot.db, numbers).values()]) if numbers else []
    return {each.number: each for each in found}


def to_read_out(snapshot: Snapshot, letters: Letters, issued: Issued) -> list[Letter]:
    """The message as it stands now, and then each correction of it, in the first language."""
    if isinstance(message := as_it_stands(snapshot, issued), Reason):
        return []
    said = [message, *(each.message for each in corrections_of(snapshot, issued))]
    worded = (letters.of(each, snapshot.flags)[0].values() for each in said)
    return [letter for by_language in worded for letter in islice(by_language, 1)]


def corrections_of(snapshot: Snapshot, issued: Issued) -> list[Issued]:
    return issued.corrections_among(of_stream(snapshot, issued.stream))


def as_it_stands(
    snapshot: Snapshot, issued: Issued, said: Message | None = None
) -> Message | Reason:
    """What may be said of it now, or else why it is no longer true.

    `said` is its latest wording, if it has been written afresh.
    """
    message = said or issued.message
    if message.market:
        if (later := history.last_of(snapshot.db, issued.stream, "message")) != issued.number:
            return Reason("replaced", number=later)
    elif message.wordings and (corrections := corrections_of(snapshot, issued)):
        return Reason("corrected", number=corrections[-1].number)
    elif stored := sessions.get(snapshot.db, issued.stream):
        return engine.as_it_stands(stored.auction, stored.session, message, snapshot.now)
    return message


def issued_in(records: Iterable[Record]) -> list[Issued]:
    return [
        Issued(record.id, record.stream, record.effect, record.is_observed)
        for record in records
        if isinstance(record.effect, Message)
    ]


@dataclass(frozen=True)
class Voidable:
    """The reports that can be voided. A voiding takes back the latest one about its subject."""

    standing: Mapping[str, list[tuple[int, Received]]]
    """By border, region, party or event type, each with its number, the earliest first."""
    voided: Mapping[int, Received]
    """By a report's number, the voiding that took it back."""


def voidable_in(records: Iterable[Record]) -> Voidable:
    standing: dict[str, list[tuple[int, Received]]] = defaultdict(list)
    voided = {}
    for record in records:
        if not isinstance(effect := record.effect, Received) or effect.ignored_because:
            continue
        if effect.type in VOIDABLE:
            standing[_subject(effect.type, effect.fields)].append((record.id, effect))
        elif effect.type == "desk.voided":
            reports = standing[_subject(effect.fields["event"], effect.fields)]
            if reports:  # There is none if a rulebook's own event has reported it.
                voided[reports.pop()[0]] = effect
    return Voidable({subject: each for subject, each in standing.items() if each}, voided)


def _subject(kind: str, fields: Mapping[str, Any]) -> str:
    keys = {"atc.published": ("border", "region"), "order_book.sent": ("party",)}.get(kind, ())
    return str(next(filter(None, map(fields.get, keys)), kind))
