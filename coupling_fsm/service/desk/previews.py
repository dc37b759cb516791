"""Works out what an operator's action would do, and changes nothing."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

from coupling_fsm.engine import core, forecast, lookahead
from coupling_fsm.engine import halts as halting
from coupling_fsm.engine.effects import Effect, Message, Received
from coupling_fsm.engine.session import Session
from coupling_fsm.errors import Mistake, printable, unknown
from coupling_fsm.market_time import TICK, clock_face
from coupling_fsm.notify.mime import read_letter
from coupling_fsm.notify.render import Letter
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import refuse_unknown_keys
from coupling_fsm.rulebook import inputs
from coupling_fsm.rulebook.parsing import (
    parse_market_event,
    parse_typed_input,
    typed_fields,
    typed_keys,
)
from coupling_fsm.service.delivery.participants import Participants
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.desk import resending
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.messages import Issued
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.queries.voidable import voidable_in
from coupling_fsm.store import halts, history, sessions
from coupling_fsm.store.sessions import SessionRecord

_ASKING = {"desk.approved": "desk.approval_asked", "desk.closed": "desk.close_asked"}
"""The actions that take two under `second_operator`, each with what the first operator gives."""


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

    stream: str
    given: inputs.Input
    token: str
    """Stays the same for as long as this preview holds."""
    ignored_because: str | None
    letters: Sequence[tuple[Letter, int]]
    """What would go out at once, and to how many."""
    approved: Sequence[tuple[Letter, int]] = ()
    """What an approval lets go at its deadline, as things stand."""
    later: Sequence[forecast.ForecastStep] = ()
    stays_held: bool = False
    ignored_results: Sequence[Received] = ()
    """A sign that others have finished the day, which should then be closed and not released."""
    has_late_step: bool = False
    """Whether a step that has waited would run, whose times follow the moment of confirming."""
    resend: resending.Resend | None = None
    version: int = 0
    """The stream's, from which a later preview can tell what has changed."""
    skips: Message | None = None
    voids: Received | None = None
    still_stands_because: str | None = None
    """Why the fact would outlast the voiding of that report."""
    said_before_at: datetime | None = None
    """When a notice with the very same words was issued."""

    @property
    def awaits_a_second(self) -> bool:
        return self.given.type in _ASKING.values()


@dataclass(frozen=True)
class Previewer:
    """Tries an action on a copy of its session, and words the messages that would follow."""

    router: Router
    participants: Participants
    needs_second_operator: bool

    def preview(self, snapshot: Snapshot, action: Action) -> Preview:
        if action.type in inputs.MARKET_EVENTS:
            document = typed_fields(None, action.type, action.fields)
            event = parse_market_event(snapshot.rulebook, action.type, document)
            halt = halts.current(snapshot.db).get(event.market)
            _, effects = halting.apply(snapshot.rulebook, halt, event, snapshot.now)
            return self._preview(snapshot, halts.stream_of(event.market), event, effects)
        if action.type == "desk.resent" and action.auction in snapshot.rulebook.haltable_markets:
            return self._for_resending_a_notice(snapshot, action.auction, action.fields)
        if action.type == "desk.explained" and action.auction in snapshot.rulebook.haltable_markets:
            return self._for_explaining_halts(snapshot, action.auction, action)
        if not (action.auction and action.delivery_day):
            absent = "delivery_day" if action.auction else "auction"
            raise Mistake("is missing", "Name the auction and its delivery day.", at=(absent,))
        stored = snapshot.session(action.auction, action.delivery_day)
        fields, issued = _with_the_message_meant(snapshot, stored.stream, action.type, action.typed)
        given = parse_typed_input(stored.auction, action.delivery_day, action.type, fields)
        if issued and isinstance(given, inputs.Resending):
            return self._for_resending(snapshot, issued, given)
        if issued:
            meant = {"number": issued.number, "corrects_at": issued.message.at}
            given = given.model_copy(update=meant)
        return self._for_session(snapshot, stored, given, action.operator)

    def _for_session(
        self,
        snapshot: Snapshot,
        stored: SessionRecord,
        given: inputs.Input,
        operator: str,
    ) -> Preview:
        """Preview it as if the service were running, since only then is anything sent."""
        auction, at = stored.auction, max(snapshot.now, stored.session.clock)
        before = core.advance(auction, stored.session, at).session
        given = _with_what_is_read(stored, before, given, at)
        is_in_outage = snapshot.service_runs and snapshot.state.is_missed
        session = before if is_in_outage else replace(before, outage=None)
        session, applied = core.apply(auction, session, given, at, operator)
        session, settled = core.advance(auction, session, at + TICK)
        later = forecast.forecast(auction, session, at + TICK)

        shown = self._preview(snapshot, stored.stream, given, applied + settled)
        if isinstance(given, inputs.Approving):
            coming = [each.message for each in later if each.message.id == given.message]
            if not shown.letters:
                shown = replace(shown, approved=self._letters(snapshot, coming[:1]))
        if self.needs_second_operator and given.type in _ASKING and not shown.ignored_because:
            shown = _with_a_second_operator(shown, before, operator)
        if given.type == "desk.released":
            past = history.of_stream(snapshot.db, stored.stream)
            shown = replace(shown, ignored_results=_ignored_results(stored, past))
        if isinstance(given, inputs.Voiding) and not shown.ignored_because:
            shown = _with_what_is_voided(snapshot, shown, given, session)
        if isinstance(given, inputs.Skipping) and given.ahead:
            shown = replace(shown, skips=lookahead.next_message(auction, before, at, given.message))
        if isinstance(given, inputs.Announcement):
            shown = replace(shown, said_before_at=_said_before_at(snapshot, stored, applied))
        return replace(shown, later=later, stays_held=session.hold is not None)

    def _for_explaining_halts(self, snapshot: Snapshot, market: str, action: Action) -> Preview:
        if not action.delivery_day:
            raise Mistake("is missing", "Name the day of the halt.", at=("delivery_day",))
        refuse_unknown_keys(action.fields, typed_keys(None, action.type))
        fields = action.fields | {"type": action.type, "day": action.delivery_day}
        given = Document(fields).validate(inputs.Explanation)
        received = Received.of(given, snapshot.now)
        return self._preview(snapshot, halts.stream_of(market), given, [received])

    def _for_resending_a_notice(
        self, snapshot: Snapshot, market: str, fields: dict[str, Any]
    ) -> Preview:
        refuse_unknown_keys(fields, ("message", "member"))
        stream = halts.stream_of(market)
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
        return replace(shown, token=token, letters=letters, resend=resend, stays_held=is_held)

    def _preview(
        self, snapshot: Snapshot, stream: str, given: inputs.Input, effects: list[Effect]
    ) -> Preview:
        issued = [each for each in effects if isinstance(each, Message)]
        letters = self._letters(snapshot, issued)
        # Not the times: a window that follows the clock would make every preview stale in a minute.
        gist = [(m.id, m.facts, m.window is None) for m in issued]
        version = history.version(snapshot.db, stream)
        sealed = [stream, version, given.model_dump_json(), gist]
        token = _token_of(*sealed, [count for _, count in letters])
        received = next(each for each in effects if isinstance(each, Received))
        is_late = any(each.step is not None for each in issued)
        return Preview(
            stream,
            given,
            token,
            received.ignored_because,
            letters,
            has_late_step=is_late,
            version=version,
        )

    def _letters(self, snapshot: Snapshot, issued: list[Message]) -> list[tuple[Letter, int]]:
        return [each for one in issued for each in self.router.preview(one, snapshot.flags)]


def _token_of(*sealed: object) -> str:
    return hashlib.sha256(repr(sealed).encode()).hexdigest()[:32]


def _with_the_message_meant(
    snapshot: Snapshot, stream: str, kind: str, fields: dict[str, Any]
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
        coming = lookahead.next_message(stored.auction, session, at, given.message)
        return given.model_copy(update={"facts": coming.facts if coming else inputs.MessageFacts()})
    return given


def _with_what_is_voided(
    snapshot: Snapshot, shown: Preview, given: inputs.Voiding, after: Session
) -> Preview:
    records = history.records_of(snapshot.db, shown.stream, "event")
    reports = [report for _, report in voidable_in(records).standing.get(given.subject, [])]
    report, because = reports.pop() if reports else None, None
    if given.subject in after.atc | after.books:
        because = "results that were calculated from it prove it"
        if after.reports_of(given.subject):
            when = [f" at {clock_face(each.at, snapshot.rulebooks.zone)}" for each in reports[-1:]]
            because = f"it was also reported{''.join(when)}"
    return replace(shown, voids=report, still_stands_because=because)


def _said_before_at(
    snapshot: Snapshot, stored: SessionRecord, effects: Sequence[Effect]
) -> datetime | None:
    wordings = [each.wordings for each in effects if isinstance(each, Message) and each.wordings]
    earlier = (each.message for each in messages.of_stream(snapshot, stored.stream))
    return max((each.at for each in earlier if each.wordings in wordings), default=None)


def _with_a_second_operator(shown: Preview, session: Session, operator: str) -> Preview:
    given, request = shown.given, session.close_request
    if isinstance(given, inputs.Approving):
        half = session.approval_of(given.message)
        asked_by = half.by if half and half.is_half else None
    else:
        is_same = request and isinstance(given, inputs.Closure) and request.outcome == given.outcome
        asked_by = request.by if request and is_same else None
    if asked_by is None:
        asking = given.model_copy(update={"type": _ASKING[given.type]})
        return replace(shown, given=asking, letters=(), approved=shown.letters or shown.approved)
    if asked_by.casefold() == printable(operator).casefold():
        what = "this approval" if isinstance(given, inputs.Approving) else "this closing"
        raise Mistake(f"you asked for {what} yourself", "A second operator must confirm it.")
    return shown
