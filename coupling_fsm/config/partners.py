"""The config's partners, who report what has happened."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from coupling_fsm.config import fields
from coupling_fsm.errors import Mistake, printable, quoted, unknown
from coupling_fsm.inputs import DESK_INPUTS, SERVICE_INPUTS
from coupling_fsm.inputs.event_names import all_names
from coupling_fsm.parsing.fields import Several, StrictModel, one_of
from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.rulebook.loading.upgrade import STANDARD_EVENTS
from coupling_fsm.rulebook.model import Auction

DONE, REFUSED = "done", "refused"
EVERY_EVENT = "*"


def _subfolder(name: str) -> str:
    parts = Path(name).parts
    if not parts or any(p.startswith((".", "/")) or p.casefold() in (DONE, REFUSED) for p in parts):
        fix = f"Name one inside the folder that is not hidden, `{DONE}` or `{REFUSED}`."
        raise Mistake(f"{quoted(name)} cannot be a subfolder", fix)
    return name


class Purpose(StrictModel):
    """What a document cannot say of itself. A request gives the same in its query."""

    auction: str | None = None
    results: Annotated[str, one_of("kind of results", "preliminary", "final")] | None = None
    source: str | None = None


class Folder(Purpose):
    """The folder and its subfolders. A subfolder has the folder's keys unless it gives its own."""

    path: fields.LocalPath
    subfolders: dict[Annotated[str, AfterValidator(_subfolder)], Purpose] = Field(
        default_factory=dict
    )

    @property
    def places(self) -> dict[Path, dict[str, str]]:
        """Each directory that is read, with the query that its documents get."""
        own = self.model_dump(include=set(Purpose.model_fields), exclude_none=True)
        inner = {name: each.model_dump(exclude_none=True) for name, each in self.subfolders.items()}
        return {self.path: own} | {self.path / name: own | query for name, query in inner.items()}

    @model_validator(mode="wrap")
    @classmethod
    def _a_path_will_do(cls, data: Any, validate: Any) -> Any:
        return validate({"path": data} if isinstance(data, str) else data)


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
        for query in self.folder.places.values() if self.folder else ():
            if (name := query.get("auction")) and name not in rulebook.auctions:
                yield unknown("auction", name, rulebook.auctions, at=("folder",))


def likeliest_to_send(partners: Iterable[Partner], auction: Auction, name: str) -> list[Partner]:
    """Those who may send the event of this name. One that may send little else is first."""
    allowed = sorted(
        ((each.events_in(auction), each) for each in partners), key=lambda p: len(p[0])
    )
    return [partner for names, partner in allowed if name in names]
