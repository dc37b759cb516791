"""Works out what an operator's action would do, and changes nothing."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

from coupling_fsm import engine, inputs
from coupling_fsm.engine.effects import Effect, Message, Received
from coupling_fsm.engine.session import Session
from coupling_fsm.errors import Mistake, printable, quoted, unknown
from coupling_fsm.inputs import parsing
from coupling_fsm.market_time import TICK
from coupling_fsm.notify.mime import read_letter
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import refuse_unknown_keys
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.desk import resending
from coupling_fsm.service.desk.consequences import Trial, of_an_account, of_own_words, queued_after
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.halts import accounts_of, incident_day, stoppages_in
from coupling_fsm.service.queries.messages import Issued
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import sessions
from coupling_fsm.store.mail import queued_mail
from coupling_fsm.store.sessions import SessionRecord, halts, history
from coupling_fsm.streams import DESK_STREAM, MarketStream, Stream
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
    def has_no_session(self) -> bool:
        return self.type in inputs.WITHOUT_A_SESSION and not (self.auction or self.delivery_day)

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
    queued: Sequence[tuple[Letter, int]] = ()
    """What is queued already, and would still leave."""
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
    def must_be_read(self) -> bool:
        """Whether it holds more than its operator can be taken to know."""
        return bool(self.letters or self.approved or any(each.is_grave for each in self.cautions))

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
            return self._for_resending_a_notice(
                snapshot, MarketStream(action.auction), action.fields
            )
        if action.has_no_session:
            return self._for_the_desk(snapshot, action)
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
        before = replace(stored, session=engine.advance(auction, stored.session, at).session)
        given = _with_what_is_read(snapshot, before, given, at)
        is_in_outage = snapshot.service_runs and snapshot.state.is_missed
        session = before.session if is_in_outage else replace(before.session, outage=None)
        effects: list[Effect] = []
        for one in (given, *more):
            session, applied = engine.apply(auction, session, one, at, operator)
            effects += applied
        session, settled = engine.advance(auction, session, at + TICK)
        after, effects = replace(stored, session=session), effects + settled
        later = engine.forecast(auction, session, at + TICK)

        shown = self._preview(snapshot, stored.stream, given, effects, more, after)
        if isinstance(given, inputs.Approving):
            coming = [each.message for each in later if each.message.id == given.message]
            if not shown.letters:
                shown = replace(shown, approved=self._letters(snapshot, coming[:1]))
        if self.needs_second_operator and not shown.ignored_because:
            _require_another_sender(before.session, given, operator)
            if (action := inputs.DESK_ACTIONS.get(given.type)) and action.asked_as:
                shown = _with_a_second_operator(shown, before.session, operator, action.asked_as)
        if shown.awaits_a_second:  # Until then, the mail goes on as it is.
            shown = replace(
                shown, queued=queued_after(snapshot, self.titles, stored.stream, before).leaving
            )

        trial = Trial(snapshot, self.titles, before, after, given, effects, operator)
        return replace(
            shown,
            later=later,
            stays_held=session.hold is not None and not session.expired,
            ignored_results=trial.ignored_results,
            particulars=[*trial.cautions(), *shown.particulars],
        )

    def _for_the_desk(self, snapshot: Snapshot, action: Action) -> Preview:
        if action.type == "desk.resent":
            return self._for_resending_a_notice(snapshot, DESK_STREAM, action.fields)
        fields, issued = _with_the_message_meant(snapshot, DESK_STREAM, action.type, action.fields)
        if (named := fields.get("corrects")) and not issued:
            fix = "To correct an auction's message, name that auction."
            raise Mistake(f"no notice {quoted(named)} has been sent", fix, at=("corrects",))
        auction = next(iter(snapshot.rulebook.auctions.values()))  # All have the same languages.
        given = parsing.parse_typed_input(auction, snapshot.today, action.type, fields)
        if isinstance(given, inputs.Announcement):
            given = _as_a_general_notice(given, issued)
        effects = engine.apply_to_desk(snapshot.rulebook, given, snapshot.now)
        shown = self._preview(snapshot, DESK_STREAM, given, effects)
        naming = self.titles.for_people(DESK_STREAM, snapshot.now)
        records = history.records_of(snapshot.db, DESK_STREAM)
        return replace(shown, particulars=[*of_own_words(naming, records, effects)])

    def _for_explaining_halts(self, snapshot: Snapshot, market: str, action: Action) -> Preview:
        if not action.delivery_day:
            raise Mistake("is missing", "Name the day of the halt.", at=("delivery_day",))
        refuse_unknown_keys(action.fields, parsing.typed_keys(None, action.type))
        fields = action.fields | {"type": action.type, "day": action.delivery_day}
        given = Document(fields).validate(inputs.Explanation)
        stream, zone = MarketStream(market), snapshot.rulebooks.zone
        shown = self._preview(snapshot, stream, given, [Received.of(given, snapshot.now)])
        records = history.records_of(snapshot.db, stream)
        day = incident_day(stoppages_in(records), action.delivery_day, zone)
        earlier = [each.effect for each in accounts_of(records, day, zone)]
        naming = self.titles.for_people(stream, snapshot.now)
        return replace(shown, particulars=[*of_an_account(naming, earlier, action.operator)])

    def _for_resending_a_notice(
        self, snapshot: Snapshot, stream: Stream, fields: dict[str, Any]
    ) -> Preview:
        refuse_unknown_keys(fields, ("message", "member"))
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
        after: SessionRecord | None = None,
    ) -> Preview:
        issued = [each for each in effects if isinstance(each, Message)]
        queued = queued_after(snapshot, self.titles, stream, after)
        letters = [*queued.freed, *self._letters(snapshot, issued)]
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
            queued.leaving,
            particulars=queued.stopped,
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


def _as_a_general_notice(given: inputs.Announcement, corrected: Issued | None) -> inputs.Input:
    """It needs a subject. A correction has that of its notice, and is a test if that was."""
    if corrected:
        message = corrected.message
        subject = given.subject or next(iter(message.subjects.values()))
        meant = {"number": corrected.number, "corrects_at": message.at}
        return given.model_copy(
            update=meant | {"subject": subject, "test": message.is_test or None}
        )
    if not given.subject:
        fix = "Give a subject for a notice to every member, or else name an auction."
        raise Mistake("is missing", fix, at=("subject",))
    return given


def _with_what_is_read(
    snapshot: Snapshot, stored: SessionRecord, given: inputs.Input, at: datetime
) -> inputs.Input:
    """Fill in the fields that no operator types."""
    auction, session = stored.auction, stored.session
    if isinstance(given, inputs.Approving):
        coming = engine.next_message(auction, session, at, given.message)
        return given.model_copy(update={"facts": coming.facts if coming else inputs.MessageFacts()})
    if isinstance(given, inputs.Skipping) and not given.ahead:
        waiting = {each.message.id for each in engine.forecast(auction, session, at) if each.is_due}
        queued = (each.mail.message for each in queued_mail.owed_in(snapshot.db, stored.stream))
        issued = [each.at for each in queued if each.id == given.message and each.id not in waiting]
        return given.model_copy(update={"issued_at": max(issued, default=None)})
    return given


def _require_another_sender(session: Session, given: inputs.Input, operator: str) -> None:
    """An offer that rests on the desk's own entry would otherwise go on one person's word."""
    if isinstance(given, inputs.AboutMessage) and given.type == "desk.offer_sent":
        entered_by = (each.entered_by for each in session.offers if each.message == given.message)
        if operator and printable(operator).casefold() in map(str.casefold, entered_by):
            raise Mistake("you entered its event yourself", "A second operator must send it.")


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
