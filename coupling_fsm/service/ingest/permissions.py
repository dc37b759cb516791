"""Checks that the config lets a partner report what it has sent."""

from collections.abc import Iterable

from coupling_fsm.config.partners import Partner
from coupling_fsm.errors import Problem
from coupling_fsm.inputs import Event
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.declarations import BORDER, PARTY


class Forbidden(Exception):
    """Raised for an event that is well formed, but not this partner's to send."""

    def __init__(self, field: str, value: str, allowed: tuple[str, ...]) -> None:
        fix = f"It may send: {', '.join(allowed) or 'none'}."
        cause = f"this partner may not send {value}"
        self.problem = Problem(cause, fix, field=field, allowed=allowed)


def check_type(partner: Partner, kind: str, types: Iterable[str]) -> None:
    if not partner.may_send_type(kind):
        raise Forbidden("type", kind, tuple(filter(partner.may_send_type, types)))


def check_fields(partner: Partner, auction: Auction, event: Event) -> None:
    limits = {BORDER: partner.borders, PARTY: partner.parties}
    for name, field in auction.fields_of(event.type).items():
        if field.kind in limits:
            check_names(limits[field.kind], f"data.{name}", event.texts(name))


def check_names(allowed: tuple[str, ...] | None, field: str, names: Iterable[str]) -> None:
    for name in names:
        if allowed is not None and name not in allowed:
            raise Forbidden(field, name, allowed)
