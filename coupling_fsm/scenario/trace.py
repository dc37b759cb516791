"""A session's trace: the public account of how it ran."""

from collections.abc import Sequence
from typing import Any

from coupling_fsm.engine.effects import AlertRaised, Effect, HaltChanged, Message, Received
from coupling_fsm.engine.session import SECOND_AUCTION, Session
from coupling_fsm.market_time import iso
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.reasons import why_ignored

Trace = dict[str, Any]

_NO_SESSION: Trace = {
    "auction": None,
    "outcome": None,
    "held": False,
    "windows": [],
    "shadow_auctions": [],
}


def trace_of(session: Session | None, history: Sequence[Effect], naming: Naming) -> Trace:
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
        "halted": sorted(market for market, halt in halted.items() if halt),
    }


def _state(session: Session, zone: str) -> Trace:
    second_auction = {w.kind: w.stage for w in session.windows if w.kind == SECOND_AUCTION}
    return {
        "auction": session.auction,
        "delivery_day": session.delivery_day.isoformat(),
        "outcome": session.outcome,
        "held": session.hold is not None,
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
