"""What an action would do besides issuing messages: to queued mail, and to all that it ends."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from coupling_fsm import engine, inputs
from coupling_fsm.engine.effects import Effect, Message, Received
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.errors import printable
from coupling_fsm.notify import mime
from coupling_fsm.service.delivery.outdated_mail import fate_of
from coupling_fsm.service.queries.messages import issued_in, voidable_in
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.mail import queued_mail
from coupling_fsm.store.sessions import SessionRecord, history
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import Stream
from coupling_fsm.wording import cautions
from coupling_fsm.wording.cautions import Caution
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.render import Letter
from coupling_fsm.wording.titles import Titles


class Queued(NamedTuple):
    """What becomes of a stream's queued mail. Each letter has its number of recipients."""

    freed: list[tuple[Letter, int]]
    leaving: list[tuple[Letter, int]]
    """Those that were on their way before, too."""
    stopped: list[Caution]


def queued_after(
    snapshot: Snapshot, titles: Titles, stream: Stream, after: SessionRecord | None
) -> Queued:
    """By the rule that the outbox itself goes by. With no session, all of it leaves."""
    found = Queued([], [], [])
    stopped: Counter[tuple[str, Reason | None]] = Counter()
    owed = queued_mail.owed_in(snapshot.db, stream)
    contents = {each.mail.id: queued_mail.content_of(snapshot.db, each.mail) for each in owed}
    first = snapshot.rulebooks.languages[0]
    owed.sort(key=lambda e: (e.mail.history_id, mime.language_of(contents[e.mail.id]) != first))
    for mail, count, was_held in owed:
        said = mail.message
        fresh, is_held = fate_of(after, said, snapshot.now) if after else (said, False)
        if isinstance(fresh, Reason) or is_held:
            stopped[said.id, fresh if isinstance(fresh, Reason) else None] += count
            continue
        letter = mime.read_letter(content := contents[mail.id])
        if fresh is not said:
            rewritten, _ = titles.letters.of(fresh, snapshot.flags)
            letter = rewritten.get(mime.language_of(content) or "", letter)
        (found.freed if was_held else found.leaving).append((letter, count))
    naming = titles.for_people(stream, snapshot.now)
    found.stopped.extend(cautions.stops_mail(naming, m, n, why) for (m, why), n in stopped.items())
    return found


def of_an_account(naming: Naming, past: Sequence[Effect], operator: str) -> Iterator[Caution]:
    written = [e for e in past if isinstance(e, Received) and e.type == "desk.explained"]
    for last in written[-1:]:
        yield cautions.replaces_the_account(naming, last, is_own=last.actor == printable(operator))


def of_own_words(
    naming: Naming, records: list[Record], effects: Sequence[Effect]
) -> Iterator[Caution]:
    """Whether the desk has said the same before, or has already corrected the same message."""
    earlier = [each.message for each in issued_in(records)]
    writers = {
        each.at: each.actor
        for r in records
        if isinstance(each := r.effect, Received)
        if each.type == "desk.announced"
    }
    for new in (each for each in effects if isinstance(each, Message) and each.wordings):
        if same := [each.at for each in earlier if each.wordings == new.wordings]:
            yield cautions.said_before(naming, same[-1])
        for old in earlier if new.corrects else ():
            if old.wordings and (old.corrects, old.corrects_at) == (new.corrects, new.corrects_at):
                words, _ = next(iter(old.wordings.values()))
                yield cautions.corrected_before(naming, writers[old.at], old.at, words)


@dataclass(frozen=True)
class Trial:
    """An input that has been tried on a copy of its session."""

    snapshot: Snapshot
    titles: Titles
    before: SessionRecord
    after: SessionRecord
    given: inputs.Input
    effects: Sequence[Effect]
    operator: str

    @cached_property
    def ignored_results(self) -> list[Received]:
        """For a release. Those that came before the gate were a slip, as were any that are void."""
        if self.given.type != "desk.released":
            return []
        stored, voided = self.before, voidable_in(self._records).voided
        results = {rule.event for rule in stored.auction.events if "accept_results" in rule.words}
        slips = [each.fields for number, each in self._inputs.items() if number in voided]
        return [
            each
            for each in self._inputs.values()
            if each.ignored_because and each.type in results and each.fields not in slips
            if each.at >= stored.times.call_closes
        ]

    def cautions(self) -> Iterator[Caution]:
        titles, stream = self.titles, self.before.stream
        yield from self._of_its_kind(naming := titles.for_people(stream, self.snapshot.now))
        for effect in self.effects:
            if isinstance(effect, Received) and effect.ignored_because:
                yield cautions.partly_ignored(titles, stream, effect)
            elif caution := cautions.of_effect(titles, stream, effect):
                yield caution
        if not self.given.type.startswith("desk.offer_"):
            left = {each.message for each in self.after.session.offers}
            ended = (each for each in self.before.session.offers if each.message not in left)
            yield from (cautions.ends_an_offer(naming, each.message) for each in ended)

    @cached_property
    def _records(self) -> list[Record]:
        return history.records_of(self.snapshot.db, self.before.stream)

    @cached_property
    def _inputs(self) -> dict[int, Received]:
        return {each.id: each.effect for each in self._records if isinstance(each.effect, Received)}

    def _of_its_kind(self, naming: Naming) -> Iterator[Caution]:
        auction, session = self.before.auction, self.before.session
        match self.given:
            case inputs.Input(type="desk.released") if session.hold:
                if self.ignored_results:
                    stream = self.before.stream
                    yield cautions.ignored_results(self.titles, stream, self.ignored_results)
                lately = (each for each in self._inputs.values() if each.at >= session.hold.since)
                if any(each.ignored_because == Reason("voided_before") for each in lately):
                    yield cautions.VOIDED_CAME_AGAIN
            case inputs.Skipping(ahead=True, message=message):
                if coming := engine.next_message(auction, session, self.snapshot.now, message):
                    yield cautions.skips(naming, self.titles.of_message(coming), coming.at)
            case inputs.Announcement():
                yield from of_own_words(naming, self._records, self.effects)
            case inputs.Explanation():
                yield from of_an_account(naming, [*self._inputs.values()], self.operator)
            case inputs.Voiding(subject=subject):
                yield from self._of_a_voiding(naming, subject)

    def _of_a_voiding(self, naming: Naming, subject: str) -> Iterator[Caution]:
        reports = [each for _, each in voidable_in(self._records).standing.get(subject, [])]
        if reports:
            yield cautions.voids(self.titles, self.before.stream, reports.pop())
        after = self.after.session
        if {*self.before.auction.borders_of(subject)} <= after.atc | after.books:
            at = reports[-1].at if reports else None
            yield cautions.still_stands(
                naming, is_proved=not after.reports_of(subject), reported_at=at
            )
