"""Checks that the config lets a partner report what it has sent."""

from collections.abc import Iterable

from coupling_fsm.config.partners import Partner
from coupling_fsm.errors import Problem
from coupling_fsm.rulebook.inputs import PARTNER_EVENTS, Input


class Forbidden(Exception):
    """Raised for an event that is well formed, but not this partner's to send."""

    def __init__(self, field: str, value: str, allowed: tuple[str, ...]) -> None:
        fix = f"It may send: {', '.join(allowed) or 'none'}."
        cause = f"this partner may not send {value}"
        self.problem = Problem(cause, fix, field=field, allowed=allowed)


def check_type(partner: Partner, kind: str) -> None:
    if not partner.may_send_type(kind):
        raise Forbidden("type", kind, tuple(filter(partner.may_send_type, PARTNER_EVENTS)))


def check_fields(partner: Partner, event: Input) -> None:
    for field, allowed in (
        ("border", partner.borders),
        ("borders", partner.borders),
        ("party", partner.parties),
    ):
        named = vars(event).get(field, ())
        check_names(allowed, f"data.{field}", [named] if isinstance(named, str) else named)


def check_names(allowed: tuple[str, ...] | None, field: str, names: Iterable[str]) -> None:
    for name in names:
        if allowed is not None and name not in allowed:
            raise Forbidden(field, name, allowed)
