"""Works out what an operator's action would do, and changes nothing."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

from coupling_fsm import engine, inputs
from coupling_fsm.engine.effects import Effect, Message, Received
from coupling_fsm.engine.session import Session
from coupling_fsm.errors import Mistake, printable, unknown
from coupling_fsm.inputs import parsing
from coupling_fsm.market_time import TICK
from coupling_fsm.notify.mime import read_letter
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import refuse_unknown_keys
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.desk import resending
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.messages import Issued, voidable_in
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import SessionRecord, halts, history
from coupling_fsm.streams import MarketStream, Stream
from coupling_fsm.wording import cautions
from coupling_fsm.wording.cautions import Caution
from coupling_fsm.wording.reasons import why_ignored
from coupling_fsm.wording.render import Letter
from coupling_fsm.wording.titles import Titles


@dataclass(frozen=True)
class Action:
    """An action as an operator gave it: on a page, through the API or on the command line."""

    type: str
    operator: str
    auction: str | None = None
    delivery_day: date | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    reason: str = ""
    form_id: str = ""
    """The page on which it was confirmed. Each acts once, however often it is loaded again."""

    @property
    def typed(self) -> dict[str, Any]:
        """Its fields. Going past a limit needs a reason, which the journal's can give."""
        needs_reason = str(self.fields.get("beyond_limit")).casefold() == "true" and self.reason
        return {"reason": self.reason} | self.fields if needs_reason else self.fields


@dataclass(frozen=True)
class Preview:
    """What an action would do if it were carried out now."""

    stream: Stream
    given: inputs.Input
    token: str
    """Stays the same for as long as this preview holds."""
    ignored_because: str | None
    letters: Sequence[tuple[Letter, int]]
    """What would go out at once, and to how many."""
    approved: Sequence[tuple[Letter, int]] = ()
    """What an approval lets go at its deadline, as things stand."""
    later: Sequence[engine.ForecastStep] = ()
    stays_held: bool = False
    ignored_results: Sequence[Received] = ()
    """A sign that others have finished the day, which should then be closed and not released."""
    has_late_step: bool = False
    """Whether a step that has waited would run, whose times follow the moment of confirming."""
    resend: resending.Resend | None = None
    version: int = 0
    """The stream's, from which a later preview can tell what has changed."""
    awaits_a_second: bool = False
    particulars: Sequence[Caution] = ()
    """The cautions that only this kind of action has."""
    more: Sequence[inputs.Input] = ()
    """The same input for each further border or party that was named."""

    @property
    def cautions(self) -> list[Caution]:
        is_approval = isinstance(self.given, inputs.Approving)
        general = {
            cautions.STAYS_HELD: self.stays_held,
            cautions.second_operator(is_approval=is_approval): self.awaits_a_second,
            cautions.TIMES_FOLLOW: self.has_late_step,
            cautions.ONCE_DUE: bool(self.approved),
        }
        found = [*self.particulars, *(each for each, applies in general.items() if applies)]
        return [] if self.ignored_because else found


@dataclass(frozen=True)
class Previewer:
    """Tries an action on a copy of its session, and words the messages that would follow."""

    router: Router
    participants: Participants
    titles: Titles
    needs_second_operator: bool

    def preview(self, snapshot: Snapshot, action: Action) -> Preview:
        if action.type in inputs.MARKET_EVENTS:
            document = parsing.typed_fields(None, action.type, action.fields)
            event = parsing.parse_market_event(snapshot.rulebook, action.type, document)
            halt = halts.current(snapshot.db).get(event.market)
            _, effects = engine.apply_to_market(snapshot.rulebook, halt, event, snapshot.now)
            return self._preview(snapshot, MarketStream(event.market), event, effects)
        if action.type == "desk.resent" and action.auction in snapshot.rulebook.haltable_markets:
            return self._for_resending_a_notice(snapshot, action.auction, action.fields)
        if action.type == "desk.explained" and action.auction in snapshot.rulebook.haltable_markets:
            return self._for_explaining_halts(snapshot, action.auction, action)
        if not (action.auction and action.delivery_day):
            absent = "delivery_day" if action.auction else "auction"
            raise Mistake("is missing", "Name the auction and its delivery day.", at=(absent,))
        stored = snapshot.session(action.auction, action.delivery_day)
        fields, issued = _with_the_message_meant(snapshot, stored.stream, action.type, action.typed)
        given, *more = (
            parsing.parse_typed_input(stored.auction, action.delivery_day, action.type, each)
            for each in parsing.one_for_each(stored.auction, action.type, fields)
        )
        if issued and isinstance(given, inputs.Resending):
            return self._for_resending(snapshot, issued, given)
        if issued:
            meant = {"number": issued.number, "corrects_at": issued.message.at}
            given = given.model_copy(update=meant)
        return self._for_session(snapshot, stored, given, more, action.operator)

    def _for_session(
        self,
        snapshot: Snapshot,
        stored: SessionRecord,
        given: inputs.Input,
        more: Sequence[inputs.Input],
        operator: str,
    ) -> Preview:
        """Preview it as if the service were running, since only then is anything sent."""
        auction, at = stored.auction, max(snapshot.now, stored.session.clock)
        before = engine.advance(auction, stored.session, at).session
        given = _with_what_is_read(stored, before, given, at)
        is_in_outage = snapshot.service_runs and snapshot.state.is_missed
        session = before if is_in_outage else replace(before, outage=None)
        applied: list[Effect] = []
        for one in (given, *more):
            session, effects = engine.apply(auction, session, one, at, operator)
            applied += effects
        session, settled = engine.advance(auction, session, at + TICK)
        later = engine.forecast(auction, session, at + TICK)

        shown = self._preview(snapshot, stored.stream, given, applied + settled, more)
        if isinstance(given, inputs.Approving):
            coming = [each.message for each in later if each.message.id == given.message]
            if not shown.letters:
                shown = replace(shown, approved=self._letters(snapshot, coming[:1]))
        asked_as = action.asked_as if (action := inputs.DESK_ACTIONS.get(given.type)) else ""
        if self.needs_second_operator and asked_as and not shown.ignored_because:
            shown = _with_a_second_operator(shown, before, operator, asked_as)
        if given.type == "desk.released":
            past = history.of_stream(snapshot.db, stored.stream)
            shown = replace(shown, ignored_results=_ignored_results(stored, past))
        particulars = [*self._particulars(snapshot, stored, shown, before, session, applied)]
        is_held = session.hold is not None and not session.expired
        return replace(shown, later=later, stays_held=is_held, particulars=particulars)

    def _particulars(
        self,
        snapshot: Snapshot,
        stored: SessionRecord,
        shown: Preview,
        before: Session,
        after: Session,
        effects: Sequence[Effect],
    ) -> Iterator[Caution]:
        titles, stream, zone = self.titles, stored.stream, stored.auction.zone
        if shown.ignored_results:
            yield cautions.ignored_results(titles, stream, shown.ignored_results)
        results = (each for each in effects if shown.more and isinstance(each, Received))
        yield from (
            cautions.partly_ignored(titles, stream, e) for e in results if e.ignored_because
        )
        match shown.given:
            case inputs.Skipping(ahead=True, message=message):
                if coming := engine.next_message(stored.auction, before, snapshot.now, message):
                    yield cautions.skips(titles, coming)
            case inputs.Announcement():
                if at := _said_before_at(snapshot, stored, effects):
                    yield cautions.said_before(zone, at)
            case inputs.Voiding(subject=subject):
                records = history.records_of(snapshot.db, stream, "event")
                reports = [each for _, each in voidable_in(records).standing.get(subject, [])]
                if reports:
                    yield cautions.voids(titles, stream, reports.pop())
                if {*stored.auction.borders_of(subject)} <= after.atc | after.books:
                    is_proved = not after.reports_of(subject)
                    at = reports[-1].at if reports else None
                    yield cautions.still_stands(zone, is_proved=is_proved, reported_at=at)

    def _for_explaining_halts(self, snapshot: Snapshot, market: str, action: Action) -> Preview:
        if not action.delivery_day:
            raise Mistake("is missing", "Name the day of the halt.", at=("delivery_day",))
        refuse_unknown_keys(action.fields, parsing.typed_keys(None, action.type))
        fields = action.fields | {"type": action.type, "day": action.delivery_day}
        given = Document(fields).validate(inputs.Explanation)
        received = Received.of(given, snapshot.now)
        return self._preview(snapshot, MarketStream(market), given, [received])

    def _for_resending_a_notice(
        self, snapshot: Snapshot, market: str, fields: dict[str, Any]
    ) -> Preview:
        refuse_unknown_keys(fields, ("message", "member"))
        stream = MarketStream(market)
        named, issued = _with_the_message_meant(snapshot, stream, "desk.resent", fields)
        if not issued:
            notices = dict.fromkeys(
                each.message.id for each in messages.of_stream(snapshot, stream)
            )
            raise unknown("message", fields.get("message"), notices, at=("message",))
        given = Document(named | {"type": "desk.resent"}).validate(inputs.Resending)
        return self._for_resending(snapshot, issued, given)

    def _for_resending(
        self, snapshot: Snapshot, issued: Issued, given: inputs.Resending
    ) -> Preview:
        directory = self.participants.current
        resend = resending.plan(snapshot, self.router, directory, issued, given.member)
        member = given.member and directory.named(given.member).name
        given = given.model_copy(update={"number": issued.number, "member": member})
        shown = self._preview(snapshot, issued.stream, given, [Received.of(given, snapshot.now)])
        token = _token_of(shown.token, [each.addresses for each in resend.copies])
        letters = [(read_letter(each.content), len(each.addresses)) for each in resend.copies]
        is_held = bool((stored := sessions.get(snapshot.db, issued.stream)) and stored.session.hold)
        to = [cautions.recipients(address for each in resend.copies for address in each.addresses)]
        return replace(
            shown, token=token, letters=letters, resend=resend, stays_held=is_held, particulars=to
        )

    def _preview(
        self,
        snapshot: Snapshot,
        stream: Stream,
        given: inputs.Input,
        effects: list[Effect],
        more: Sequence[inputs.Input] = (),
    ) -> Preview:
        issued = [each for each in effects if isinstance(each, Message)]
        letters = self._letters(snapshot, issued)
        # Not the times: a window that follows the clock would make every preview stale in a minute.
        gist = [(m.id, m.facts, m.window is None) for m in issued]
        version = history.version(snapshot.db, stream)
        sealed = [stream, version, *(each.model_dump_json() for each in (given, *more)), gist]
        token = _token_of(*sealed, [count for _, count in letters])
        results = [each for each in effects if isinstance(each, Received)]
        received = next((each for each in results if not each.ignored_because), results[0])
        is_late = any(each.step is not None for each in issued)
        return Preview(
            stream,
            given,
            token,
            why_ignored(received, self.titles.for_programs(stream)),
            letters,
            has_late_step=is_late,
            version=version,
            more=more,
        )

    def _letters(self, snapshot: Snapshot, issued: list[Message]) -> list[tuple[Letter, int]]:
        return [each for one in issued for each in self.router.preview(one, snapshot.flags)]


def _token_of(*sealed: object) -> str:
    return hashlib.sha256(repr(sealed).encode()).hexdigest()[:32]


def _with_the_message_meant(
    snapshot: Snapshot, stream: Stream, kind: str, fields: dict[str, Any]
) -> tuple[dict[str, Any], Issued | None]:
    """An operator may name a message by its number, where the engine knows only ids."""
    key = {"desk.resent": "message", "desk.announced": "corrects"}.get(kind)
    if not (key and fields.get(key)):
        return fields, None
    has_failed = kind == "desk.resent" and not fields.get("member")
    issued = resending.meant(snapshot, stream, fields[key], field=key, has_failed=has_failed)
    return fields | ({key: issued.message.id} if issued else {}), issued


def _ignored_results(stored: SessionRecord, past: Sequence[Effect]) -> list[Received]:
    """The ignored results. Those from before the gate were a slip, and so do not count."""
    ignored = [each for each in past if isinstance(each, Received) and each.ignored_because]
    results = {rule.event for rule in stored.auction.events if "accept_results" in rule.words}
    return [e for e in ignored if e.type in results and e.at >= stored.times.call_closes]


def _with_what_is_read(
    stored: SessionRecord, session: Session, given: inputs.Input, at: datetime
) -> inputs.Input:
    """Fill in the fields that no operator types."""
    if isinstance(given, inputs.Approving):
        coming = engine.next_message(stored.auction, session, at, given.message)
        return given.model_copy(update={"facts": coming.facts if coming else inputs.MessageFacts()})
    return given


def _said_before_at(
    snapshot: Snapshot, stored: SessionRecord, effects: Sequence[Effect]
) -> datetime | None:
    wordings = [each.wordings for each in effects if isinstance(each, Message) and each.wordings]
    earlier = (each.message for each in messages.of_stream(snapshot, stored.stream))
    return max((each.at for each in earlier if each.wordings in wordings), default=None)


def _with_a_second_operator(
    shown: Preview, session: Session, operator: str, asked_as: str
) -> Preview:
    given, request = shown.given, session.close_request
    if isinstance(given, inputs.Approving):
        half = session.approval_of(given.message)
        asked_by = half.by if half and half.is_half else None
    else:
        is_same = request and isinstance(given, inputs.Closure) and request.outcome == given.outcome
        asked_by = request.by if request and is_same else None
    if asked_by is None:
        asking = given.model_copy(update={"type": asked_as})
        approved = shown.letters or shown.approved
        return replace(shown, given=asking, letters=(), approved=approved, awaits_a_second=True)
    if asked_by.casefold() == printable(operator).casefold():
        what = "this approval" if isinstance(given, inputs.Approving) else "this closing"
        raise Mistake(f"you asked for {what} yourself", "A second operator must confirm it.")
    return shown
