"""Works out what an operator's action would do, and changes nothing."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Any

from coupling_fsm.engine import core, forecast
from coupling_fsm.engine import halts as halting
from coupling_fsm.engine.effects import Effect, Message, Received
from coupling_fsm.errors import Mistake, quoted
from coupling_fsm.market_time import TICK
from coupling_fsm.notify.mime import read_letter
from coupling_fsm.notify.render import Letter
from coupling_fsm.rulebook import inputs
from coupling_fsm.rulebook.parsing import parse_market_event, parse_typed_input, typed_fields
from coupling_fsm.service.delivery.routing import Router
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store import halts, history, sent_mail
from coupling_fsm.store.sessions import SessionRecord


@dataclass(frozen=True)
class Action:
    """An action as an operator gave it: on a page, through the API or on the command line."""

    type: str
    operator: str
    auction: str | None = None
    delivery_day: date | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    reason: str = ""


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


@dataclass(frozen=True)
class Previewer:
    """Tries an action on a copy of its session, and words the messages that would follow."""

    router: Router
    needs_second_operator: bool

    def preview(self, snapshot: Snapshot, action: Action) -> Preview:
        if action.type in inputs.MARKET_EVENTS:
            document = typed_fields(action.type, action.fields, inputs.MARKET_EVENTS)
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
        given = parse_typed_input(stored.auction, action.delivery_day, action.type, action.fields)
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
        session = core.advance(auction, stored.session, at).session
        session, applied = core.apply(auction, replace(session, outage=None), given, at)
        session, settled = core.advance(auction, session, at + TICK)
        past = history.of_stream(snapshot.db, stored.stream)
        later = forecast.forecast(auction, session, at + TICK)

        shown = self._preview(snapshot, stored.stream, given, applied + settled)
        if isinstance(given, inputs.AboutMessage) and given.type == "desk.resent":
            return _for_resending(snapshot, shown, given.message)
        if isinstance(given, inputs.AboutMessage) and given.type == "desk.approved":
            coming = [each.message for each in later if each.message.id == given.message]
            if not shown.letters:
                shown = replace(shown, approved=self._letters(snapshot, coming[:1]))
            if self.needs_second_operator:
                shown = _with_a_second_operator(
                    shown, approvals_asked(past).get(given.message), operator
                )
        if given.type == "desk.released":
            shown = replace(shown, ignored_results=_ignored_results(past, stored.times.call_closes))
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
        gist = [(m.id, m.variant, m.borders, m.track, m.window is None) for m in messages]
        sealed = [stream, history.version(snapshot.db, stream), given.model_dump_json(), gist]
        token = hashlib.sha256(
            repr([*sealed, [count for _, count in letters]]).encode()
        ).hexdigest()
        received = next(each for each in effects if isinstance(each, Received))
        return Preview(stream, given, token[:32], received.ignored_because, letters)

    def _letters(self, snapshot: Snapshot, messages: list[Message]) -> list[tuple[Letter, int]]:
        return [each for one in messages for each in self.router.preview(one, snapshot.flags)]


def approvals_asked(past: Sequence[Effect]) -> dict[str, str]:
    """The messages whose approval awaits a second operator, each with the first."""
    asked = {}
    for each in past:
        if isinstance(each, Received) and not each.ignored_because:
            if each.type == "desk.approval_asked":
                asked[each.fields["message"]] = each.actor
            elif each.type == "desk.approved":
                asked.pop(each.fields["message"], None)
    return asked


def _ignored_results(past: Sequence[Effect], gate: datetime) -> list[Received]:
    """The ignored results. Those from before the gate were a slip, and so do not count."""
    ignored = [each for each in past if isinstance(each, Received) and each.ignored_because]
    return [e for e in ignored if inputs.EVENTS.get(e.type) is inputs.Results and e.at >= gate]


def _with_a_second_operator(shown: Preview, asked_by: str | None, operator: str) -> Preview:
    if asked_by is None:
        asking = shown.given.model_copy(update={"type": "desk.approval_asked"})
        return replace(shown, given=asking, letters=(), approved=shown.letters or shown.approved)
    if asked_by.casefold() == operator.casefold():
        raise Mistake("you asked for this approval yourself", "A second operator must confirm it.")
    return shown


def _for_resending(snapshot: Snapshot, shown: Preview, message: str) -> Preview:
    if snapshot.flags.observe:
        raise Mistake("nothing is resent in observe mode", "Go live first.")
    failed = sent_mail.failed_mail(snapshot.db, shown.stream, message)
    letters = [(read_letter(content), count) for content, count in failed]
    if not letters and not shown.ignored_because:
        raise Mistake(f"{message} has failed for nobody", "There is nothing to send again.")
    return replace(shown, letters=letters)
