"""Tells which of a session's ATCs, order books and results stand, and which were voided."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from coupling_fsm.engine.effects import Received
from coupling_fsm.inputs import VOIDABLE
from coupling_fsm.store.sessions.history import Record


@dataclass(frozen=True)
class Voidable:
    """The reports that can be voided. A voiding takes back the latest one about its subject."""

    standing: Mapping[str, list[tuple[int, Received]]]
    """By border, party or event type, each with its number, the earliest first."""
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
    key = {"atc.published": "border", "order_book.sent": "party"}.get(kind, "")
    return str(fields.get(key, kind))
