"""A partner's webhook, from its verified bytes to its answer."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from coupling_fsm.config.partners import Partner
from coupling_fsm.engine.effects import Received
from coupling_fsm.errors import Problem
from coupling_fsm.reading.document import Document
from coupling_fsm.reading.fields import Day, Model
from coupling_fsm.reading.json_text import read_json
from coupling_fsm.rulebook.inputs import DESK_INPUTS, MARKET_EVENTS, PARTNER_EVENTS, Input
from coupling_fsm.rulebook.parsing import parse_input, parse_market_event, require_type
from coupling_fsm.service import planner
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.store import journal
from coupling_fsm.store.journal import Origin


class Forbidden(Exception):
    """The event is well formed, but not this partner's to send."""

    def __init__(self, field: str, value: str, allowed: tuple[str, ...]) -> None:
        fix = f"It may send: {', '.join(allowed) or 'none'}."
        self.problem = Problem(
            f"this partner may not send {value}", fix, field=field, allowed=allowed
        )


class Conflict(Exception):
    """The webhook's id has come before, with another body."""


@dataclass(frozen=True)
class Webhook:
    partner: Partner
    id: str
    body: bytes


@dataclass(frozen=True)
class Answer:
    status: str
    reason: str | None = None


class _Envelope(Model):
    data: dict[str, Any]


class _Address(Model):
    auction: str
    delivery_day: Day


def receive(ledger: Ledger, webhook: Webhook) -> Answer:
    partner = webhook.partner
    origin = Origin(f"partner {partner.name}", webhook_id=webhook.id, body=webhook.body)
    if (earlier := journal.body_of_webhook(ledger.db, origin.actor, webhook.id)) is not None:
        if earlier != webhook.body:
            raise Conflict
        return Answer("duplicate")

    document = read_json(webhook.body)
    kind = _type_of(partner, document)
    document.validate(_Envelope)
    if kind in MARKET_EVENTS:
        event = parse_market_event(ledger.rulebook, kind, document.part("data"))
        _check_names(partner.auctions, "data.market", [event.market])
        return _answer(ledger.give_to_market(event, origin), is_held=False)
    return _give_to_session(ledger, partner, document, origin)


def _give_to_session(
    ledger: Ledger, partner: Partner, document: Document, origin: Origin
) -> Answer:
    data = document.part("data")
    address = data.validate(_Address)
    with data.blame():
        stored = planner.session_for(ledger, address.auction, address.delivery_day)
    _check_names(partner.auctions, "data.auction", [address.auction])
    kind = require_type(document, stored.auction.event_types)
    event = parse_input(stored.auction, address.delivery_day, kind, data)
    _check_fields(partner, event)
    return _answer(ledger.give(stored, event, origin), is_held=stored.session.hold is not None)


def _answer(received: Received, *, is_held: bool) -> Answer:
    if received.ignored_because:
        return Answer("ignored", received.ignored_because)
    return Answer("held" if is_held else "applied")


def _type_of(partner: Partner, document: Document) -> str:
    kind = document.data.get("type") if isinstance(document.data, dict) else None
    if not (isinstance(kind, str) and kind in DESK_INPUTS):
        kind = require_type(document, PARTNER_EVENTS)
    _check_names(tuple(filter(partner.may_send_type, PARTNER_EVENTS)), "type", [kind])
    return kind


def _check_fields(partner: Partner, event: Input) -> None:
    for field, allowed in (
        ("border", partner.borders),
        ("borders", partner.borders),
        ("party", partner.parties),
    ):
        named = getattr(event, field, ())
        _check_names(allowed, f"data.{field}", [named] if isinstance(named, str) else named)


def _check_names(allowed: tuple[str, ...] | None, field: str, names: Iterable[str]) -> None:
    for name in names:
        if allowed is not None and name not in allowed:
            raise Forbidden(field, name, allowed)
