"""A session's trace, which is the public account of how it ran, and a scenario's `expect` of it."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import date, datetime
from functools import partial
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, create_model

from coupling_fsm.engine.effects import AlertRaised, Effect, HaltChanged, Message, Received
from coupling_fsm.engine.session import SECOND_AUCTION, Session
from coupling_fsm.market_time import iso, local, time_of_day
from coupling_fsm.parsing.fields import Day, Instant, Model, Several, StrictModel
from coupling_fsm.rulebook.loading.upgrade import STANDARD_DETAILS
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import why_ignored

Trace = dict[str, Any]

_NO_SESSION: Trace = {
    "auction": None,
    "outcome": None,
    "held": False,
    "expired": False,
    "windows": [],
    "shadow_auctions": [],
}
# Absent, null, false and empty all say that a message has no such field.
_Blank = BeforeValidator(lambda value: None if value in ("", "false", False, []) else value)
_Names = Annotated[
    Annotated[Several[str], AfterValidator(lambda names: tuple(sorted(names)))] | None, _Blank
]


_Flag = Annotated[bool | None, AfterValidator(lambda flag: flag or None), _Blank]
_FLAGS: dict[str, Any] = dict.fromkeys(STANDARD_DETAILS, (_Flag, None))


def trace_of(session: Session | None, history: Sequence[Effect], naming: Naming) -> Trace:
    owed = naming.auction.owed.items() if naming.auction else ()
    zone = naming.zone
    halted = {each.market: each.halt for each in history if isinstance(each, HaltChanged)}
    return (_state(session, zone) if session else _NO_SESSION) | {
        "messages": [
            {"at": iso(each.at, zone), "id": each.id, **_carried(each)}
            for each in history
            if isinstance(each, Message)
        ],
        "ignored": [
            {"at": iso(each.at, zone), "type": each.type, "reason": why_ignored(each, naming)}
            for each in history
            if isinstance(each, Received) and each.ignored_because
        ],
        "alerts": [
            {
                "at": iso(each.at, zone),
                "cause": each.alert.cause,
                "text": alert_text(each.alert, naming).text,
            }
            for each in history
            if isinstance(each, AlertRaised)
        ],
        "assumed": [name for name, things in owed if session and session.still_assumed & {*things}],
        "halted": sorted(market for market, halt in halted.items() if halt),
    }


def _state(session: Session, zone: str) -> Trace:
    second_auction = {w.kind: w.stage for w in session.windows if w.kind == SECOND_AUCTION}
    return {
        "auction": session.auction,
        "delivery_day": session.delivery_day.isoformat(),
        "outcome": session.outcome,
        "held": session.hold is not None,
        "expired": session.expired,
        "track": session.track,
        "timelines": dict(session.timelines) | second_auction,
        "windows": [
            {"kind": each.kind, "opens": iso(each.opens, zone), "closes": iso(each.closes, zone)}
            for each in session.windows
        ],
        "shadow_auctions": [
            {
                "border": each.border,
                "results_due": each.results_due and iso(each.results_due, zone),
                "stage": each.stage,
            }
            for each in session.shadow_auctions
        ],
    }


def _carried(message: Message) -> dict[str, Any]:
    fields = {
        "variant": message.variant,
        "borders": list(message.borders) or None,
        "parties": list(message.parties) or None,
        "market": message.market,
        **{name: [*v] if isinstance(v, tuple) else v for name, v in message.details.items()},
    }
    return {name: value for name, value in fields.items() if value is not None}


class _Message(create_model("_Details", __base__=Model, **_FLAGS)):  # type: ignore[misc]
    at: Instant
    id: str
    variant: Annotated[str | None, _Blank] = None
    borders: _Names = None
    parties: _Names = None


class _Window(Model):
    kind: str
    opens: Instant
    closes: Instant


class _ShadowAuction(Model):
    border: str
    results_due: Instant | None = None


class _Ignored(Model):
    at: Instant
    type: str


class _Alert(Model):
    at: Instant
    cause: str


class Expectation(StrictModel):
    """A trace, cut down to what is compared. Only the keys that are given count."""

    auction: str | None = None
    delivery_day: Day = date.min
    outcome: str | None = None
    held: bool = False
    expired: bool = False
    track: str = ""
    timelines: dict[str, str] | None = None
    messages: tuple[_Message, ...] | None = None
    windows: tuple[_Window, ...] | None = None
    shadow_auctions: tuple[_ShadowAuction, ...] | None = None
    ignored: tuple[_Ignored, ...] | None = None
    alerts: tuple[_Alert, ...] | None = None
    assumed: Several[str] | None = None
    halted: Several[str] | None = None

    def differences(self, trace: Trace, trading_day: date, zone: str) -> Iterator[str]:
        show = partial(_show, trading_day=trading_day, zone=zone)
        actual = Expectation.model_validate(trace)
        for key in self.key_names():
            wanted, got = getattr(self, key), getattr(actual, key)
            if key not in self.model_fields_set:
                continue
            if isinstance(got, tuple):
                wanted, got = Counter(wanted or ()), Counter(got)
                yield from (f"{key}: missing    {show(i)}" for i in (wanted - got).elements())
                yield from (f"{key}: unexpected {show(i)}" for i in (got - wanted).elements())
            elif wanted != got:
                yield f"{key}: expected {show(wanted)}, got {show(got)}"


def _show(value: Any, trading_day: date, zone: str) -> str:
    """As a scenario would write it."""
    match value:
        case Model():
            return _show({key: item for key, item in value if item is not None}, trading_day, zone)
        case dict():
            pairs = (f"{key}: {_show(item, trading_day, zone)}" for key, item in value.items())
            return "{" + ", ".join(pairs) + "}"
        case tuple():
            return f"[{', '.join(value)}]"
        case datetime() if (moment := local(value, zone)).date() == trading_day:
            return time_of_day(moment)
        case datetime():
            return local(value, zone).isoformat()
        case None | bool():
            return json.dumps(value)
    return str(value)
