"""The config's `partners`: who may report what."""

from collections.abc import Iterator

from coupling_fsm.config.fields import Name
from coupling_fsm.config.keys import Signer, Token
from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.parsing.fields import Several
from coupling_fsm.rulebook.inputs import PARTNER_EVENTS
from coupling_fsm.rulebook.schedule import RulebookSchedule

EVERY_EVENT = "*"


class Partner(Signer):
    """A system that may post events, and the limits on what it may report."""

    name: Name
    token: Token | None = None
    """For reading the books. The secret itself must never cross the network."""
    may_send: Several[str]
    auctions: Several[str] | None = None
    borders: Several[str] | None = None
    parties: Several[str] | None = None

    def may_send_type(self, event_type: str) -> bool:
        return event_type in PARTNER_EVENTS and not {event_type, EVERY_EVENT}.isdisjoint(
            self.may_send
        )

    def mistakes(self, rulebooks: RulebookSchedule) -> Iterator[Mistake]:
        rulebook = rulebooks.first
        terms = [auction.terms for each in rulebooks for auction in each.auctions.values()]
        for key, kind, allowed in (
            ("may_send", "event type", [*PARTNER_EVENTS, EVERY_EVENT]),
            ("auctions", "auction", [*rulebook.auctions, *rulebook.haltable_markets]),
            ("borders", "border", [border for each in terms for border in each.borders]),
            ("parties", "party", [party for each in terms for party in each.parties]),
        ):
            for index, name in enumerate(getattr(self, key) or ()):
                if name not in allowed:
                    yield unknown(kind, name, dict.fromkeys(allowed), at=(key, index))
