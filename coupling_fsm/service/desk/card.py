"""One session as every screen shows it: what is amiss, what comes next, and how grave that is."""

from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Literal, NamedTuple

from coupling_fsm import engine
from coupling_fsm.engine import Progress, progress_of
from coupling_fsm.inputs import Event, Missing
from coupling_fsm.market import books
from coupling_fsm.market_time import local, moment
from coupling_fsm.rulebook.model.timetable import timetable_of
from coupling_fsm.service.desk.previews import Preview
from coupling_fsm.service.queries.forecast import Contact, Contacts, UpcomingStep
from coupling_fsm.store.sessions import SessionRecord
from coupling_fsm.wording.alerts import why_held
from coupling_fsm.wording.naming import Naming, as_sentence, spaced, track_title

_OF_A_REGION = {"has ATC": "has come", "had no ATC": "did not come", "no ATC yet": "is awaited"}
Danger = Literal["calm", "warning", "grave"]


class Deadline(NamedTuple):
    """A deadline that can be postponed."""

    name: str
    usual: datetime
    at: datetime
    limit: datetime


@dataclass(frozen=True, eq=False)
class Card:
    """One session as the board shows it."""

    stored: SessionRecord
    coming: list[UpcomingStep]
    book: books.Book
    version: int
    offers: dict[str, Preview]
    """By message, what sending each offer would do."""
    queued_warnings: dict[str, int]
    """By id, how many recipients each has yet to leave for."""
    _now: datetime
    _contacts: Contacts

    @property
    def click_key(self) -> str:
        """Tells a second click on a button from a later use of it."""
        return f"v{self.version}"

    @property
    def is_held(self) -> bool:
        """A session that has expired keeps its hold only for the record."""
        return self.stored.session.hold is not None and not self.stored.session.expired

    @property
    def why_held(self) -> str:
        hold = self.stored.session.hold
        return why_held(hold, self.stored.auction.zone) if hold else ""

    @property
    def late(self) -> list[Progress]:
        return [each for each in self.progress if each.stage == "late"]

    def awaited_by(self, procedure: str) -> str:
        """A procedure that awaits a single event goes by that event's title."""
        auction = self.stored.auction
        title = auction.title_of(auction.procedures[procedure].awaits)
        return (
            title[:1].lower() + title[1:]
            if procedure in auction.owed[procedure]
            else spaced(procedure)
        )

    @cached_property
    def concerns(self) -> list[str]:
        """All that is amiss, however far off the next message is."""
        auction, session = self.stored.auction, self.stored.session
        if session.is_over:
            return []
        today, due = local(self._now, auction.zone).date(), self.stored.times.normal_times
        late = [
            f"{self.awaited_by(name)}, due at {moment(due[name], auction.zone, today)}"
            for name in sorted((each.procedure for each in self.late), key=due.__getitem__)
        ]
        found = [f"Late: {', and '.join(late)}"] if late else []
        found += [f"Doubt {each.number} is open" for each in session.open_doubts]
        declared = sorted(value for fact, value in session.facts if fact in auction.decisions)
        found += [f"Decoupling is declared ({spaced(each)})" for each in declared]
        if self.coming and session.track != auction.first_track:
            found.append(f"Now: {track_title(auction, session.track)}")
        return found

    @property
    def danger(self) -> Danger:
        """It is grave once a final step is announced, or is the next while something is late."""
        step = self.foremost
        if step and not step.step.is_warning and (step.is_urgent or self.late):
            return "grave"
        return "warning" if self.concerns or self.is_held or (step and step.is_urgent) else "calm"

    @property
    def needs_attention(self) -> bool:
        return self.danger != "calm"

    @property
    def is_quiet(self) -> bool:
        """Whether it is far off, over in the usual way or assumed to be, and needs no desk."""
        session = self.stored.session
        if self.offers or self.needs_attention:
            return False
        if session.is_over:
            return session.outcome == self.stored.auction.first_track and not session.decoupled
        has_news = session.open_doubts or session.approvals or session.close_request or session.sent
        rests = self.stored.has_assumed_results and not (self.coming or session.decoupled)
        return not has_news and (rests or not self.stored.is_under_watch(self._now))

    @property
    def sent_despite_a_hold(self) -> list[str]:
        """The messages that come with the outcome on this track. No hold stops them."""
        return engine.answers_to_events(self.stored.auction, self.stored.session)

    @property
    def foremost(self) -> UpcomingStep | None:
        """Of the urgent steps, one that decouples comes before a warning."""
        urgent = [each for each in self.coming if each.is_urgent]
        grave = [each for each in urgent if not each.step.is_warning]
        return next(iter(grave or urgent or self.coming), None)

    @property
    def final_step(self) -> UpcomingStep | None:
        """The next that decouples something or ends the auction."""
        return next((each for each in self.coming if not each.step.is_warning), None)

    @property
    def ahead(self) -> UpcomingStep | None:
        return next((each for each in self.coming if not each.is_due), None)

    @cached_property
    def awaited(self) -> list[tuple[Event, list[Contact]]]:
        """The events that would avert the foremost step, each with those who may send it."""
        events = self.foremost.averted_by if self.foremost else []
        sent = self._contacts.as_sent(self.stored, events)
        return [(event, self._contacts.owing(self.stored, event)) for event in sent]

    @property
    def may_be_missing(self) -> list[tuple[str, Missing]]:
        """What runs by exception and could still be called missing, each in words."""
        auction, naming = self.stored.auction, Naming.of(self.stored.auction)
        return [
            (as_sentence(naming.owed(each.procedure, [each.subject or each.procedure])), each)
            for each in engine.may_be_missing(auction, self.stored.session, self._now)
        ]

    @cached_property
    def progress(self) -> list[Progress]:
        return progress_of(self.stored.auction, self.stored.session)

    @property
    def postponed(self) -> list[Deadline]:
        return [each for each in deadlines_of(self.stored) if each.at != each.usual]

    @property
    def borders(self) -> dict[str, str]:
        """How each stands. A region's capacity is one thing, while its borders stand alike."""
        auction, session = self.stored.auction, self.stored.session
        states = {
            "decoupled": session.decoupled | session.excused,
            "has ATC": session.atc,
            "assumed": session.still_assumed,
            "not watched": session.unfed,
            "had no ATC" if session.is_over else "no ATC yet": {*auction.terms.borders},
        }
        found = {b: next(s for s in states if b in states[s]) for b in auction.terms.borders}
        for name, region in auction.terms.regions.items():
            state, *others = {found[each] for each in region.borders}
            if not (others or state == "decoupled"):
                title = as_sentence(auction.capacity_title(name))
                rest = {key: each for key, each in found.items() if key not in region.borders}
                found = {title: _OF_A_REGION.get(state, state)} | rest
        return found


def deadlines_of(stored: SessionRecord) -> list[Deadline]:
    usual = timetable_of(stored.auction, stored.session.delivery_day)
    return [
        Deadline(
            name, usual[rule.time], stored.times[rule.time], usual[rule.time] + rule.by_at_most
        )
        for name, rule in stored.auction.terms.postponable.items()
    ]
