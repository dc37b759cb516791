"""A session's forecast as the desk needs it: in words, and with the ways to change it."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from coupling_fsm.engine import forecast
from coupling_fsm.notify.render import Letter
from coupling_fsm.rulebook.inputs import Input
from coupling_fsm.service.mailroom import Mailroom
from coupling_fsm.service.overview import Snapshot
from coupling_fsm.store.sessions import SessionRecord


@dataclass(frozen=True)
class Coming:
    stored: SessionRecord
    foreseen: forecast.ForecastStep
    _reader: Snapshot
    _mailroom: Mailroom

    @property
    def at(self) -> datetime:
        return self.foreseen.message.at

    @property
    def is_due(self) -> bool:
        """Its time has come, and something stops it."""
        return self.foreseen.step.name in self.stored.session.waiting and self.foreseen.waits

    @property
    def is_urgent(self) -> bool:
        """The engine has alerted the desk to it. Until then its event is not even late."""
        announced = f"message_coming:{self.foreseen.step.number}:"
        return self.is_due or any(key.startswith(announced) for key in self.stored.session.alerts)

    @property
    def lacks_approval(self) -> bool:
        session = self.stored.session
        return self.foreseen.message.id in session.needs_approval - session.approved

    @property
    def obstacle(self) -> str | None:
        return self.foreseen.obstacle

    @property
    def recipients(self) -> int:
        audiences = self._mailroom.audiences(self.stored.session.auction, self._reader.flags)
        return sum(map(len, audiences.values()))

    @property
    def deadline(self) -> str | None:
        return forecast.postponable_deadline(self.stored.auction, self.foreseen.step)

    @cached_property
    def averted_by(self) -> list[Input]:
        auction, session = self.stored.auction, self.stored.session
        return forecast.averted_by(auction, session, self._reader.now, self.foreseen)

    @cached_property
    def letter(self) -> Letter:
        message = self.foreseen.message
        letters, troubles = self._mailroom.letters(message, self._reader.flags)
        if letter := next(iter(letters.values()), None):
            return letter
        return Letter(message.id, troubles[0].advice, title="its template fails")


def outlook(snapshot: Snapshot, mailroom: Mailroom, stored: SessionRecord) -> list[Coming]:
    foreseen = forecast.forecast(stored.auction, stored.session, snapshot.now)
    return [Coming(stored, each, snapshot, mailroom) for each in foreseen]
