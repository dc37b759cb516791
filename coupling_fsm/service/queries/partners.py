"""Finds who owes an event, and how lately they were heard."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

from coupling_fsm.config.partners import Partner
from coupling_fsm.engine.session import Doubt
from coupling_fsm.inputs import Event
from coupling_fsm.inputs.event_names import name_of
from coupling_fsm.market_time import day_and_time, duration
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.sessions import SessionRecord, journal


@dataclass(frozen=True)
class Contact:
    """A partner that may send an event, as the desk needs it to make a call."""

    title: str
    phone: str | None
    heard: str
    doubts: list[Doubt]


class Contacts:
    """The partners, as one snapshot knows them."""

    def __init__(self, snapshot: Snapshot, partners: Sequence[Partner]) -> None:
        self._snapshot, self._partners = snapshot, partners
        self._last_input = journal.last_by_actor(snapshot.db)

    def owing(self, stored: SessionRecord, event: Event) -> list[Contact]:
        """Those who may send it. One that may send little else is the likeliest, and is first."""
        allowed = [(each.events_in(stored.auction), each) for each in self._partners]
        return [
            Contact(
                partner.title or partner.name,
                partner.phone,
                self._heard(partner),
                [
                    doubt
                    for doubt in stored.session.open_doubts
                    if doubt.partner in (partner.name, partner.folder_name)
                ],
            )
            for names, partner in sorted(allowed, key=lambda pair: len(pair[0]))
            if name_of(stored.auction, event) in names
        ]

    def _heard(self, partner: Partner) -> str:
        at = self._last_input.get(f"partner {partner.name}")
        said = f"last report {self._when(at)}" if at else "no report lately"
        if partner.heartbeat_seconds and (beat := self._snapshot.state.heard.get(partner.name)):
            silence = self._snapshot.real_now().timestamp() - beat
            is_overdue = silence > 2 * partner.heartbeat_seconds
            said += (
                f", no heartbeat for {duration(silence)}"
                if is_overdue
                else ", heartbeat not overdue"
            )
        return said

    def _when(self, at: datetime) -> str:
        text = day_and_time(at.replace(second=0), self._snapshot.rulebooks.zone)
        return text.replace(str(self._snapshot.today), "at")
