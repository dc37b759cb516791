"""The messages that have been issued, each under its own number in the history."""

from dataclasses import dataclass
from itertools import islice

from coupling_fsm import engine
from coupling_fsm.engine.effects import Message
from coupling_fsm.engine.reasons import Reason, Why
from coupling_fsm.market_time import clock_face
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import history
from coupling_fsm.streams import Stream
from coupling_fsm.wording.letters import Letters
from coupling_fsm.wording.render import Letter


@dataclass(frozen=True)
class Issued:
    """One message. A session can issue several with one id, so only the number names it."""

    number: int
    stream: Stream
    message: Message
    is_observed: bool

    def in_words(self, zone: str) -> str:
        return f"{self.number} ({self.message.id} at {clock_face(self.message.at, zone)})"


def why_not_to_the_market(is_observed: bool, is_drill: bool) -> str | None:
    """Such a message's mail may have been sent, but it must never pass for the market's."""
    return "observe mode" if is_observed else "a drill" if is_drill else None


def of_stream(snapshot: Snapshot, stream: Stream) -> list[Issued]:
    return _issued(history.records_of(snapshot.db, stream, "message"))


def numbered(snapshot: Snapshot, numbers: set[int]) -> dict[int, Issued]:
    found = _issued([*history.numbered(snapshot.db, numbers).values()]) if numbers else []
    return {each.number: each for each in found}


def to_read_out(snapshot: Snapshot, letters: Letters, issued: Issued) -> list[Letter]:
    """The message as it stands now, and then each correction of it, in the first language."""
    if isinstance(message := as_it_stands(snapshot, issued), Reason):
        return []
    said = [message, *(each.message for each in corrections_of(snapshot, issued))]
    worded = (letters.of(each, snapshot.flags)[0].values() for each in said)
    return [letter for by_language in worded for letter in islice(by_language, 1)]


def corrections_of(snapshot: Snapshot, issued: Issued) -> list[Issued]:
    return [
        each
        for each in of_stream(snapshot, issued.stream)
        if each.number > issued.number
        and each.message.corrects == issued.message.id
        and each.message.corrects_at in (issued.message.at, None)
    ]


def as_it_stands(
    snapshot: Snapshot, issued: Issued, said: Message | None = None
) -> Message | Reason:
    """What may be said of it now, or else why it is no longer true.

    `said` is its latest wording, if a warning has been written afresh.
    """
    message = said or issued.message
    if message.market:
        if (later := history.last_of(snapshot.db, issued.stream, "message")) != issued.number:
            return Reason(Why.REPLACED, number=later)
    elif message.wordings and (corrections := corrections_of(snapshot, issued)):
        return Reason(Why.CORRECTED, number=corrections[-1].number)
    elif message.step is not None and (stored := sessions.get(snapshot.db, issued.stream)):
        return engine.as_it_stands(stored.auction, stored.session, message, snapshot.now) or message
    return message


def _issued(records: list[history.Record]) -> list[Issued]:
    return [
        Issued(record.id, record.stream, record.effect, record.is_observed)
        for record in records
        if isinstance(record.effect, Message)
    ]
