"""What a page says of the action that led to it. It is read from the history, so it stays true."""

from collections.abc import Mapping
from typing import NamedTuple

from coupling_fsm.engine.effects import Message, Received
from coupling_fsm.service.desk.actions import letters_since
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.mail import queued_mail
from coupling_fsm.store.sessions import history
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.wording.render import Letter

_MOST_RECORDS = 200
_CHANGES = ("event", "message", "step", "outcome", "expired")


class Confirmation(NamedTuple):
    """An operator's input, with the mail that it let go."""

    record: Record
    letters: list[Letter]
    too_late_for: list[Message]
    """For a hold, what was issued between its operator's last look and the click."""
    since: list[Record]
    """What has changed its session afterwards."""


def confirmation(
    snapshot: Snapshot, query: Mapping[str, str], actor: str
) -> Confirmation | str | None:
    """`done` in the page's address is the place in the history after which the action comes."""
    if "again" in query:
        return "again"
    if (before := number_in(query.get("done", ""))) is None:
        return None
    records = history.since(snapshot.db, before, _MOST_RECORDS)
    inputs = (r for r in records if isinstance(r.effect, Received) and r.effect.actor == actor)
    if not (done := next(inputs, None)):
        return None
    later, at = (
        history.since(snapshot.db, done.id, _MOST_RECORDS, stream=done.stream),
        done.effect.at,
    )
    caused = [each.id for each in later if each.effect.kind == "message" and each.effect.at == at]
    return Confirmation(
        done,
        letters_since(snapshot.db, done.stream, done.id, until=max(caused, default=0)),
        _too_late_for(snapshot, done, number_in(query.get("seen", ""))),
        [each for each in later if each.effect.kind in _CHANGES and each.effect.at > at],
    )


def number_in(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdecimal() and len(text) < 10 else None


def _too_late_for(snapshot: Snapshot, hold: Record, seen: int | None) -> list[Message]:
    if seen is None:
        return []
    issued = history.since(snapshot.db, seen, _MOST_RECORDS, stream=hold.stream, kind="message")
    owed = queued_mail.owed_in(snapshot.db, hold.stream)
    caught = {each.mail.history_id for each in owed if each.is_held}
    missed = (each.effect for each in issued if each.id < hold.id and each.id not in caught)
    return [each for each in missed if isinstance(each, Message)]
