"""What a trading system is told of, as the `type` and `data` of a webhook."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from coupling_fsm.engine import effects
from coupling_fsm.engine.session import Session
from coupling_fsm.market_time import iso
from coupling_fsm.notify.render import Letter

MESSAGE_ISSUED = "message.issued"
_WINDOW_TYPES = {
    "announced": "window.announced",
    "open": "window.opened",
    "closed": "window.closed",
}


class Notification(NamedTuple):
    type: str
    data: dict[str, Any]


def of_effect(effect: effects.Effect, session: Session | None, zone: str) -> Notification | None:
    """`session` is as it stands after the effect."""
    about = _about(session)
    match effect:
        case effects.WindowChanged(window=window):
            kind = "window.dropped" if effect.dropped else _WINDOW_TYPES[window.stage]
            span = {"opens": iso(window.opens, zone), "closes": iso(window.closes, zone)}
            return Notification(kind, about | {"kind": window.kind} | span)
        case effects.HaltChanged(halt=None):
            return Notification("market.resumed", {"market": effect.market})
        case effects.HaltChanged(halt=effects.Halt() as halt):
            return Notification("market.halted", {"market": effect.market} | halt.as_json(zone))
        case effects.Finished():
            return Notification("outcome.reached", about | {"outcome": effect.outcome})
        case effects.Received(type="desk.voided", ignored_because=None):
            if effect.fields["event"] == "results.published" and session and not session.outcome:
                return Notification("outcome.voided", about)
    return None


def of_message(message: effects.Message, letters: Mapping[str, Letter]) -> Notification:
    data: dict[str, Any] = {"market": message.market} if message.market else _about(message)
    data |= {
        "id": message.id,
        "variant": message.variant,
        "borders": message.borders,
        "bilateral": message.bilateral,
        "parties": message.parties,
        "texts": {
            code: {"subject": each.subject, "text": each.text} for code, each in letters.items()
        },
    }
    return Notification(MESSAGE_ISSUED, data)


def _about(source: Session | effects.Message | None) -> dict[str, Any]:
    return {"auction": source.auction, "delivery_day": str(source.delivery_day)} if source else {}
