"""A partner's webhook, from its verified bytes to its answer."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from coupling_fsm.config.partners import Partner
from coupling_fsm.engine.effects import Received
from coupling_fsm.errors import InputError
from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import Day, Model
from coupling_fsm.parsing.json_text import read_json
from coupling_fsm.rulebook.inputs import DESK_INPUTS, MARKET_EVENTS, PARTNER_EVENTS
from coupling_fsm.rulebook.parsing import parse_input, parse_market_event, require_type
from coupling_fsm.service import permissions, planner
from coupling_fsm.service.arrivals import Arrival
from coupling_fsm.service.ledger import Ledger
from coupling_fsm.store import journal
from coupling_fsm.store.journal import Origin


class Conflict(Exception):
    """The webhook's id has come before, with another body."""


@dataclass(frozen=True)
class Webhook:
    partner: Partner
    id: str
    body: bytes
    arrival: Arrival = field(default_factory=Arrival)

    @cached_property
    def origin(self) -> Origin:
        return Origin(f"partner {self.partner.name}", webhook_id=self.id, body=self.body)


@dataclass(frozen=True)
class Answer:
    status: str
    reason: str | None = None


class _Envelope(Model):
    data: dict[str, Any]


class _Address(Model):
    auction: str
    delivery_day: Day


def is_repeat(ledger: Ledger, webhook: Webhook) -> bool:
    (earlier,) = journal.bodies_of(ledger.work, webhook.origin.actor, [webhook.id])
    if earlier not in (None, webhook.body):
        raise Conflict
    return earlier is not None


def receive_all(ledger: Ledger, webhooks: Sequence[Webhook]) -> list[Answer | Exception]:
    """In order, each at its own instant. One that is refused gets its error, and stops no other."""
    for actor in {webhook.origin.actor for webhook in webhooks}:
        journal.bodies_of(ledger.work, actor, [w.id for w in webhooks if w.origin.actor == actor])
    answers: list[Answer | Exception] = []
    for webhook in webhooks:
        try:
            answers.append(receive(ledger, webhook))
        except (InputError, permissions.Forbidden, Conflict) as refusal:
            answers.append(refusal)
        ledger.settle(webhook.arrival)
    return answers


def receive(ledger: Ledger, webhook: Webhook) -> Answer:
    """Every refusal comes before the first write."""
    if is_repeat(ledger, webhook):
        return Answer("duplicate")
    partner, origin = webhook.partner, webhook.origin
    document = read_json(webhook.body)
    kind = _type_of(partner, document)
    document.validate(_Envelope)
    if kind in MARKET_EVENTS:
        event = parse_market_event(ledger.rulebook, kind, document.part("data"))
        permissions.check_names(partner.auctions, "data.market", [event.market])
        return answer_to(ledger.give_to_market(event, origin), is_held=False)
    return _give_to_session(ledger, partner, document, origin)


def _give_to_session(
    ledger: Ledger, partner: Partner, document: Document, origin: Origin
) -> Answer:
    data = document.part("data")
    address = data.validate(_Address)
    name, day = address.auction, address.delivery_day
    with data.blame():
        found = planner.look_up(ledger, name, day)
    auction = found.auction if found else ledger.rulebooks.auction(name, day)
    permissions.check_names(partner.auctions, "data.auction", [name])
    event = parse_input(auction, day, require_type(document, auction.event_types), data)
    permissions.check_fields(partner, event)
    stored = found or planner.session_for(ledger, name, day)
    return answer_to(ledger.give(stored, event, origin), is_held=stored.session.hold is not None)


def answer_to(received: Received, *, is_held: bool) -> Answer:
    if received.ignored_because:
        return Answer("ignored", received.ignored_because)
    return Answer("held" if is_held else "applied")


def _type_of(partner: Partner, document: Document) -> str:
    kind = document.data.get("type") if isinstance(document.data, dict) else None
    if not (isinstance(kind, str) and kind in DESK_INPUTS):
        kind = require_type(document, PARTNER_EVENTS)
    permissions.check_type(partner, kind)
    return kind
