"""What the config's partners may report, and so what has to run by exception."""

from collections.abc import Iterable, Sequence

from coupling_fsm.config.partners import Partner
from coupling_fsm.inputs.event_names import names_giving, owed_by
from coupling_fsm.rulebook.model import Auction


def unfed_by_procedure(partners: Iterable[Partner], auction: Auction) -> dict[str, list[str]]:
    """The borders, parties or whole procedures for which no partner may send an event."""
    allowed = _allowed(partners, auction)
    found = {
        name: [each for each in owed if allowed.isdisjoint(owed_by(auction, name, each))]
        for name, owed in auction.owed.items()
    }
    return {name: things for name, things in found.items() if things}


def unfed(partners: Iterable[Partner], auction: Auction) -> tuple[str, ...]:
    found = unfed_by_procedure(partners, auction).values()
    return tuple(dict.fromkeys(each for things in found for each in things))


def as_they_are_sent(partners: Sequence[Partner], auction: Auction, name: str) -> list[str]:
    """This event's name or, if no partner may send it, those that they send in its place."""
    if name in (allowed := _allowed(partners, auction)):
        return [name]
    return [each for each in names_giving(auction, name) if each in allowed] or [name]


def likeliest_to_send(partners: Iterable[Partner], auction: Auction, name: str) -> list[Partner]:
    """Those who may send the event of this name. One that may send little else is first."""
    able = (each for each in partners if name in each.events_in(auction))
    return sorted(able, key=lambda each: len(each.events_in(auction)))


def _allowed(partners: Iterable[Partner], auction: Auction) -> set[str]:
    return {name for partner in partners for name in partner.events_in(auction)}
