"""The webhooks that we send to trading systems and to the on-call system."""

import json
from collections.abc import Mapping
from datetime import date, datetime
from typing import Annotated, Any, ClassVar, NamedTuple

from pydantic import Field, SerializeAsAny

from coupling_fsm.engine import effects
from coupling_fsm.engine.alerts import Alert
from coupling_fsm.engine.session import Session
from coupling_fsm.inputs import Detail
from coupling_fsm.market_time import iso
from coupling_fsm.notify.protocol import Body, new_id
from coupling_fsm.rulebook.loading.upgrade import details_by_name
from coupling_fsm.streams import Stream
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.render import Letter, ModeFlags

MESSAGE_ISSUED = "message.issued"
_WINDOW_TYPES = {
    "announced": "window.announced",
    "open": "window.opened",
    "closed": "window.closed",
}

_Instant = Annotated[str, Field(json_schema_extra={"format": "date-time"})]


class Data(Body, json_schema_serialization_defaults_required=True):
    """The `data` of a webhook of one of these `types`."""

    types: ClassVar[tuple[str, ...]]
    drill: bool = False


class _OfSession(Data):
    types: ClassVar[tuple[str, ...]] = ("outcome.voided",)
    auction: str
    delivery_day: date


class _Window(_OfSession):
    types = (*_WINDOW_TYPES.values(), "window.dropped")
    kind: str
    opens: _Instant
    closes: _Instant


class _Outcome(_OfSession):
    types = ("outcome.reached",)
    outcome: str


class _OfMarket(Data):
    types: ClassVar[tuple[str, ...]] = ("market.resumed",)
    market: str


class _Halt(_OfMarket):
    types = ("market.halted",)
    since: _Instant
    reason: str
    deactivate_orders: bool
    block_entry: bool


class _Text(Body):
    subject: str
    text: str


class _Message(Data, extra="allow"):
    """Each of its details also stands under its own name."""

    types: ClassVar[tuple[str, ...]] = (MESSAGE_ISSUED,)
    id: str
    variant: str | None
    borders: tuple[str, ...]
    parties: tuple[str, ...]
    details: dict[str, Detail]
    texts: dict[str, _Text]
    is_test: bool


class _SessionsMessage(_Message, _OfSession):
    pass


class _MarketsMessage(_Message, _OfMarket):
    pass


class _Restored(Data):
    types = ("service.restored",)
    lost_since: _Instant


class _Alert(Data):
    about: str
    cause: str
    text: str
    advice: str
    reminder: bool
    others: int


FOR_SUBSCRIBERS: tuple[type[Data], ...] = (
    *(_Window, _SessionsMessage, _MarketsMessage, _Message, _Halt),
    *(_OfMarket, _Outcome, _OfSession, _Restored),
)


class Webhook(Body):
    """The body of a webhook. One to the on-call system has no `sequence`."""

    id: str
    sequence: int
    type: str
    timestamp: _Instant
    data: SerializeAsAny[Data]


class Page(Body):
    """Stored webhooks, for a subscriber that catches up."""

    notifications: list[dict[str, Any]]
    more: bool
    cursor: int


class News(NamedTuple):
    """The `type` and `data` of one webhook that we send."""

    type: str
    data: Data

    def as_json(self, at: datetime, zone: str, flags: ModeFlags, sequence: int = 0) -> str:
        data = self.data.model_copy(update={"drill": flags.drill})
        body = Webhook(
            id=new_id(), sequence=sequence, type=self.type, timestamp=iso(at, zone), data=data
        )
        return json.dumps(body.model_dump(mode="json", exclude=None if sequence else {"sequence"}))


def of_effect(effect: effects.Effect, session: Session | None, zone: str) -> News | None:
    """The news that an effect makes, if any. `session` is as it stands after the effect."""
    match effect:
        case effects.WindowChanged(window=window) if session:
            kind = "window.dropped" if effect.dropped else _WINDOW_TYPES[window.stage]
            span = {"opens": iso(window.opens, zone), "closes": iso(window.closes, zone)}
            return News(kind, _about(session, _Window, kind=window.kind, **span))
        case effects.HaltChanged(halt=None):
            return _news(_OfMarket(market=effect.market))
        case effects.HaltChanged(halt=effects.Halt() as halt):
            return _news(_Halt(market=effect.market, **halt.as_json(zone)))
        case effects.Restored():
            return _news(_Restored(lost_since=iso(effect.since, zone)))
        case effects.Finished() if session:
            return _news(_about(session, _Outcome, outcome=effect.outcome))
        case effects.Received(type="desk.voided", ignored_because=None):
            if effect.fields["event"] == "results.published" and session and not session.outcome:
                return _news(_about(session, _OfSession))
    return None


def of_message(message: effects.Message, letters: Mapping[str, Letter]) -> News:
    model = _MarketsMessage if message.market else _SessionsMessage if message.auction else _Message
    texts = {code: _Text(subject=each.subject, text=each.text) for code, each in letters.items()}
    own = {name: getattr(message, name) for name in model.model_fields if hasattr(message, name)}
    fields = details_by_name(message.details) | own | {"texts": texts, "drill": False}
    return _news(model.model_validate(fields))


def of_alert(
    stream: Stream, alert: Alert, naming: Naming, *, is_reminder: bool, others: int
) -> News:
    fields = alert_text(alert, naming)._asdict() | {"reminder": is_reminder, "others": others}
    return News("alert.raised", _Alert(about=str(stream), cause=alert.cause, **fields))


def _news(data: Data) -> News:
    return News(data.types[0], data)


def _about(session: Session, model: type[_OfSession], **fields: str) -> Data:
    about = {"auction": session.auction, "delivery_day": session.delivery_day}
    return model.model_validate(about | fields)
