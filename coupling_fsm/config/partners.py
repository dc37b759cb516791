"""The config's partners, who report what has happened."""

from collections.abc import Iterator
from typing import Annotated, Self

from pydantic import Field, model_validator

from coupling_fsm.config import fields
from coupling_fsm.config.folders import Folder
from coupling_fsm.errors import Mistake, printable, unknown
from coupling_fsm.inputs import DESK_INPUTS, SERVICE_INPUTS
from coupling_fsm.inputs.event_names import all_names
from coupling_fsm.parsing.fields import Several
from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.rulebook.loading.upgrade import STANDARD_EVENTS
from coupling_fsm.rulebook.model import Auction

EVERY_EVENT = "*"


class Partner(fields.Signer):
    """A system that posts events or delivers files, and the limits on what it may report."""

    name: fields.Name
    secret: Annotated[Several[fields.SigningSecret], Field(max_length=2)] = ()
    folder: Folder | None = None
    title: Annotated[str, Field(max_length=100)] | None = None
    phone: Annotated[str, Field(max_length=100)] | None = None
    heartbeat_seconds: float | None = Field(None, ge=1, le=3600)
    """It promises to be heard this often. After twice as long, its silence proves nothing."""
    token: fields.Token | None = None
    """For reading the books. The secret itself must never cross the network."""
    may_send: Several[str]
    auctions: Several[str] | None = None
    borders: Several[str] | None = None
    parties: Several[str] | None = None

    @model_validator(mode="after")
    def _has_a_way_in(self) -> Self:
        if not (self.secret or self.folder):
            raise Mistake(
                "is missing", "Add `secret`, or a `folder` for its files.", at=("secret",)
            )
        return self

    @property
    def known_as(self) -> str:
        return printable(f"{self.title} ({self.name})") if self.title else self.name

    @property
    def folder_name(self) -> str:
        """The name under which a doubt about its folder is kept."""
        return f"{self.name}'s folder"

    @property
    def files_name(self) -> str:
        """The same for a doubt about files that lie there, and have not counted."""
        return f"{self.name}'s files"

    @property
    def how_to_reach(self) -> str:
        """A sentence for an alert."""
        who = self.title or self.name
        return printable(f"Ring {who} on {self.phone}." if self.phone else f"Ask {who}.")

    def events_in(self, auction: Auction) -> list[str]:
        """The names of all that it may send to this auction, as in `atc.published SI-HR`."""
        terms = auction.terms
        barred = {*terms.borders} - {*(terms.borders if self.borders is None else self.borders)}
        barred |= {*terms.parties} - {*(terms.parties if self.parties is None else self.parties)}
        barred |= {name for name, each in terms.regions.items() if barred & {*each.borders}}
        names = all_names(auction) if self.auctions is None or auction.name in self.auctions else []
        return [
            name
            for name in names
            if self.may_send_type(name.partition(" ")[0]) and name.partition(" ")[2] not in barred
        ]

    def may_send_type(self, event_type: str) -> bool:
        is_ours = event_type in DESK_INPUTS or event_type in SERVICE_INPUTS
        return not (is_ours or {event_type, EVERY_EVENT}.isdisjoint(self.may_send))

    def mistakes(self, rulebooks: RulebookSchedule) -> Iterator[Mistake]:
        rulebook = rulebooks.first
        terms = [auction.terms for each in rulebooks for auction in each.auctions.values()]
        for key, kind, allowed in (
            ("may_send", "event type", [*rulebooks.partner_events, *STANDARD_EVENTS, EVERY_EVENT]),
            ("auctions", "auction", [*rulebook.auctions, *rulebook.haltable_markets]),
            ("borders", "border", [border for each in terms for border in each.borders]),
            ("parties", "party", [party for each in terms for party in each.parties]),
        ):
            for index, name in enumerate(getattr(self, key) or ()):
                if name not in allowed:
                    yield unknown(kind, name, dict.fromkeys(allowed), at=(key, index))
        if self.folder:
            yield from self._mistakes_in(self.folder, rulebooks)

    def _mistakes_in(self, folder: Folder, rulebooks: RulebookSchedule) -> Iterator[Mistake]:
        only = self.auctions[0] if self.auctions and len(self.auctions) == 1 else None
        auctions = [query.get("auction", only) for query in folder.places.values()]
        for name in (query.get("auction") for query in folder.places.values()):
            if name and name not in rulebooks.first.auctions:
                yield unknown("auction", name, rulebooks.first.auctions, at=("folder",))
        allowed = [*filter(self.may_send_type, rulebooks.partner_events)]
        for index, rule in enumerate(folder.files):
            found = rule.mistakes(rulebooks, auctions)
            if rule.event not in allowed:
                found = iter(
                    [unknown("event that it may send", rule.event, allowed, at=("event",))]
                )
            for each in found:
                each.at = ("folder", "files", index, *each.at)
                yield each
