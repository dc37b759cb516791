"""A session's trace: the public account of how it ran."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from coupling_fsm.engine.effects import AlertRaised, Effect, Message, Received
from coupling_fsm.engine.session import SECOND_AUCTION, Session
from coupling_fsm.market_time import iso

Trace = dict[str, Any]


def trace_of(session: Session, history: Sequence[Effect], zone: str) -> Trace:
    def when(instant: datetime | None) -> str | None:
        return iso(instant, zone) if instant else None

    second_auction = {w.kind: w.stage for w in session.windows if w.kind == SECOND_AUCTION}
    return {
        "auction": session.auction,
        "delivery_day": session.delivery_day.isoformat(),
        "outcome": session.outcome,
        "held": session.hold is not None,
        "track": session.track,
        "timelines": dict(session.timelines) | second_auction,
        "messages": [
            {"at": when(m.at), "id": m.id, **_carried(m)} for m in history if isinstance(m, Message)
        ],
        "windows": [
            {"kind": w.kind, "opens": when(w.opens), "closes": when(w.closes)}
            for w in session.windows
        ],
        "shadow_auctions": [
            {"border": a.border, "results_due": when(a.results_due), "stage": a.stage}
            for a in session.shadow_auctions
        ],
        "ignored": [
            {"at": when(r.at), "type": r.type, "reason": r.ignored_because}
            for r in history
            if isinstance(r, Received) and r.ignored_because
        ],
        "alerts": [
            {"at": when(a.at), "cause": a.cause, "text": a.text}
            for a in history
            if isinstance(a, AlertRaised)
        ],
    }


def _carried(message: Message) -> dict[str, Any]:
    fields = {
        "variant": message.variant,
        "borders": list(message.borders) or None,
        "bilateral": message.bilateral,
    }
    return {name: value for name, value in fields.items() if value is not None}
