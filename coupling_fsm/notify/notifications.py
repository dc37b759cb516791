"""The wording of the webhooks that we send to trading systems and to the on-call system."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any, NamedTuple

from coupling_fsm.engine import effects
from coupling_fsm.engine.session import Session
from coupling_fsm.market_time import iso
from coupling_fsm.notify.render import Letter, ModeFlags
from coupling_fsm.notify.signing import new_id

MESSAGE_ISSUED = "message.issued"
_WINDOW_TYPES = {
    "announced": "window.announced",
    "open": "window.opened",
    "closed": "window.closed",
}


class News(NamedTuple):
    """The `type` and `data` of one webhook that we send."""

    type: str
    data: dict[str, Any]

    def as_json(self, at: datetime, zone: str, flags: ModeFlags, **numbering: int) -> str:
        head = {"id": new_id(), **numbering, "type": self.type, "timestamp": iso(at, zone)}
        return json.dumps(head | {"data": self.data | {"drill": flags.drill}})


def of_effect(effect: effects.Effect, session: Session | None, zone: str) -> News | None:
    """The news that an effect makes, if any. `session` is as it stands after the effect."""
    about = _about(session)
    match effect:
        case effects.WindowChanged(window=window):
            kind = "window.dropped" if effect.dropped else _WINDOW_TYPES[window.stage]
            span = {"opens": iso(window.opens, zone), "closes": iso(window.closes, zone)}
            return News(kind, about | {"kind": window.kind} | span)
        case effects.HaltChanged(halt=None):
            return News("market.resumed", {"market": effect.market})
        case effects.HaltChanged(halt=effects.Halt() as halt):
            return News("market.halted", {"market": effect.market} | halt.as_json(zone))
        case effects.Restored():
            return News("service.restored", {"lost_since": iso(effect.since, zone)})
        case effects.Finished():
            return News("outcome.reached", about | {"outcome": effect.outcome})
        case effects.Received(type="desk.voided", ignored_because=None):
            if effect.fields["event"] == "results.published" and session and not session.outcome:
                return News("outcome.voided", about)
    return None


def of_message(message: effects.Message, letters: Mapping[str, Letter]) -> News:
    data: dict[str, Any] = {"market": message.market} if message.market else _about(message)
    data |= {
        "id": message.id,
        "variant": message.variant,
        "borders": message.borders,
        "parties": message.parties,
        "details": message.details,
        "bilateral": message.details.get("bilateral"),  # Subscribers were promised it here.
        "texts": {
            code: {"subject": each.subject, "text": each.text} for code, each in letters.items()
        },
    }
    return News(MESSAGE_ISSUED, data)


def of_alert(stream: str, alert: effects.AlertRaised, *, is_reminder: bool) -> News:
    data = {"about": stream, "cause": alert.cause, "text": alert.text, "advice": alert.advice}
    return News("alert.raised", data | {"reminder": is_reminder})


def _about(source: Session | effects.Message | None) -> dict[str, Any]:
    return {"auction": source.auction, "delivery_day": str(source.delivery_day)} if source else {}
