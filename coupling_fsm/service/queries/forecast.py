"""Adds to the engine's forecast what the desk needs with it: the letters, and whom to call."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from coupling_fsm import engine
from coupling_fsm.config.feeds import as_they_are_sent, likeliest_to_send
from coupling_fsm.config.partners import Partner
from coupling_fsm.engine.session import Doubt
from coupling_fsm.inputs import Event
from coupling_fsm.inputs.event_names import events_named, name_of
from coupling_fsm.market_time import day_and_time, duration
from coupling_fsm.rulebook.model.names import ENGLISH
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.sessions import SessionRecord, journal
from coupling_fsm.wording.reasons import reason_text
from coupling_fsm.wording.render import Letter
from coupling_fsm.wording.titles import Titles


@dataclass(frozen=True)
class UpcomingStep(engine.ForecastStep):
    """A step of the forecast, with its letter and the ways to change it."""

    stored: SessionRecord
    _snapshot: Snapshot
    _router: Router
    _titles: Titles

    @property
    def at(self) -> datetime:
        return self.message.at

    @property
    def waits_because(self) -> str | None:
        naming = self._titles.for_people(self.stored.stream, self.at)
        return reason_text(self.obstacle, naming) if self.obstacle else None

    @property
    def is_urgent(self) -> bool:
        return self.is_due or self.is_announced

    @property
    def deadline(self) -> str | None:
        """The name under which its time can be postponed, if it can."""
        return engine.postponable_deadline(self.stored.auction, self.step)

    @cached_property
    def averted_by(self) -> list[Event]:
        auction, session = self.stored.auction, self.stored.session
        return engine.averted_by(auction, session, self._snapshot.now, self)

    @cached_property
    def letter(self) -> Letter:
        letters, troubles = self._router.letters.of(self.message, self._snapshot.flags)
        if letters:
            return letters.get(ENGLISH) or next(iter(letters.values()))
        return Letter(self.message.id, troubles[0].problem, title="its template fails")

    @property
    def recipients(self) -> int:
        return sum(count for _, count in self._router.preview(self.message, self._snapshot.flags))


def upcoming_steps(
    snapshot: Snapshot, router: Router, titles: Titles, stored: SessionRecord
) -> list[UpcomingStep]:
    return [
        UpcomingStep(
            **vars(each), stored=stored, _snapshot=snapshot, _router=router, _titles=titles
        )
        for each in engine.forecast(stored.auction, stored.session, snapshot.now)
    ]


@dataclass(frozen=True)
class Contact:
    """A partner that may send an event, as the desk needs it to make a call."""

    title: str
    phone: str | None
    heard: str
    doubts: list[Doubt]
    is_unwell: bool


class Contacts:
    """The partners, as one snapshot knows them."""

    def __init__(self, snapshot: Snapshot, partners: Sequence[Partner]) -> None:
        self._snapshot, self._partners = snapshot, partners
        self._last_input = journal.last_by_actor(snapshot.db)

    def as_sent(self, stored: SessionRecord, events: Iterable[Event]) -> list[Event]:
        """These events, or those that the partners send in their place."""
        auction, found = stored.auction, dict[str, Event]()
        for event in events:
            names = as_they_are_sent(self._partners, auction, own := name_of(auction, event))
            others = events_named(auction, stored.session.delivery_day, names)
            found |= {name_of(auction, e): e for e in ([event] if own in names else others)}
        return [*found.values()]

    def owing(self, stored: SessionRecord, event: Event) -> list[Contact]:
        likely = likeliest_to_send(self._partners, stored.auction, name_of(stored.auction, event))
        return [self._contact(each, stored.session.open_doubts) for each in likely]

    def everyone(self, doubts: Sequence[Doubt]) -> list[Contact]:
        return [self._contact(each, doubts) for each in self._partners]

    def _contact(self, partner: Partner, doubts: Sequence[Doubt]) -> Contact:
        heard, at = self._snapshot.state.heard, self._last_input.get(f"partner {partner.name}")
        said, troubles = [f"last report {self._when(at)}" if at else "no report lately"], []
        if partner.heartbeat_seconds and (beat := heard.get(partner.name)):
            silence = self._snapshot.real_now().timestamp() - beat
            if silence > 2 * partner.heartbeat_seconds:
                troubles.append(f"no heartbeat for {duration(silence)}")
            else:
                said.append("heartbeat not overdue")
        if partner.folder_name in heard:
            troubles.append("its folder cannot be read")
        names = (partner.name, partner.folder_name, partner.files_name)
        own = [each for each in doubts if each.partner in names]
        title, words = partner.title or partner.name, ", ".join(said + troubles)
        return Contact(title, partner.phone, words, own, bool(own or troubles))

    def _when(self, at: datetime) -> str:
        text = day_and_time(at.replace(second=0), self._snapshot.rulebooks.zone)
        return text.replace(str(self._snapshot.today), "at")
