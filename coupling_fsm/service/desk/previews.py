"""Works out what an operator's action would do, and changes nothing."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

from coupling_fsm.engine import core, forecast, lookahead, trials
from coupling_fsm.engine import halts as halting
from coupling_fsm.engine.effects import Effect, Message, Received
from coupling_fsm.engine.session import Session
from coupling_fsm.errors import Mistake, printable, quoted
from coupling_fsm.market_time import TICK
from coupling_fsm.notify.mime import read_letter
from coupling_fsm.notify.render import Letter
from coupling_fsm.rulebook import inputs
from coupling_fsm.rulebook.parsing import parse_market_event, parse_typed_input, typed_fields
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import halts, history, sent_mail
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

    @property
    def awaits_a_second(self) -> bool:
        return self.given.type in _ASKING.values()


@dataclass(frozen=True)
class Previewer:
    """Tries an action on a copy of its session, and words the messages that would follow."""

    router: Router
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
        if not (action.auction and action.delivery_day):
            absent = "delivery_day" if action.auction else "auction"
            raise Mistake("is missing", "Name the auction and its delivery day.", at=(absent,))
        stored = snapshot.session(action.auction, action.delivery_day)
        given = parse_typed_input(stored.auction, action.delivery_day, action.type, action.typed)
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
        past = history.of_stream(snapshot.db, stored.stream)
        later = forecast.forecast(auction, session, at + TICK)

        shown = self._preview(snapshot, stored.stream, given, applied + settled)
        if isinstance(given, inputs.AboutMessage) and given.type == "desk.resent":
            _require_still_true(stored, past, given.message, at)
            return _for_resending(snapshot, shown, given.message)
        if isinstance(given, inputs.Approving):
            coming = [each.message for each in later if each.message.id == given.message]
            if not shown.letters:
                shown = replace(shown, approved=self._letters(snapshot, coming[:1]))
        if self.needs_second_operator and given.type in _ASKING and not shown.ignored_because:
            shown = _with_a_second_operator(shown, before, operator)
        if given.type == "desk.released":
            shown = replace(shown, ignored_results=_ignored_results(stored, past))
        return replace(shown, later=later, stays_held=session.hold is not None)

    def _for_resending_a_notice(
        self, snapshot: Snapshot, market: str, fields: dict[str, Any]
    ) -> Preview:
        still_true = snapshot.rulebook.notice_for(is_halted=market in halts.current(snapshot.db))
        if (message := fields.get("message")) != still_true:
            cause = f"only {still_true} is true of {market} now, and not {quoted(message)}"
            raise Mistake(cause, "Send that one again, or none.", at=("message",))
        given = inputs.AboutMessage(type="desk.resent", message=still_true)
        shown = self._preview(
            snapshot, halts.stream_of(market), given, [Received.of(given, snapshot.now)]
        )
        return _for_resending(snapshot, shown, still_true)

    def _preview(
        self, snapshot: Snapshot, stream: str, given: inputs.Input, effects: list[Effect]
    ) -> Preview:
        messages = [each for each in effects if isinstance(each, Message)]
        letters = self._letters(snapshot, messages)
        # Not the times: a window that follows the clock would make every preview stale in a minute.
        gist = [(m.id, m.facts, m.window is None) for m in messages]
        sealed = [stream, history.version(snapshot.db, stream), given.model_dump_json(), gist]
        token = hashlib.sha256(
            repr([*sealed, [count for _, count in letters]]).encode()
        ).hexdigest()
        received = next(each for each in effects if isinstance(each, Received))
        is_late = any(each.step is not None for each in messages)
        return Preview(
            stream, given, token[:32], received.ignored_because, letters, has_late_step=is_late
        )

    def _letters(self, snapshot: Snapshot, messages: list[Message]) -> list[tuple[Letter, int]]:
        return [each for one in messages for each in self.router.preview(one, snapshot.flags)]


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
    if isinstance(given, inputs.Voiding) and not (given.border or given.party):
        # A session that ended under an older version has not kept what its results were.
        return given.model_copy(update={"bars_repeats": bool(session.final_results)})
    return given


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


def _require_still_true(
    stored: SessionRecord, past: Sequence[Effect], message: str, now: datetime
) -> None:
    sent = [each for each in past if isinstance(each, Message) and each.id == message]
    fresh = trials.as_it_stands(stored.auction, stored.session, sent[-1], now) if sent else None
    if isinstance(fresh, str):
        raise Mistake(f"{message} is no longer true: {fresh}", "Send a notice instead.")


def _for_resending(snapshot: Snapshot, shown: Preview, message: str) -> Preview:
    if snapshot.flags.observe:
        raise Mistake("nothing is resent in observe mode", "Go live first.")
    failed = sent_mail.failed_mail(snapshot.db, shown.stream, message)
    letters = [(read_letter(content), count) for content, count in failed]
    if not letters and not shown.ignored_because:
        raise Mistake(f"{message} has failed for nobody", "There is nothing to send again.")
    return replace(shown, letters=letters)
