"""Adds to the engine's forecast what the desk's pages show with it."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from coupling_fsm import engine
from coupling_fsm.inputs import Event
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.sessions import SessionRecord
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
            return next(iter(letters.values()))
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
