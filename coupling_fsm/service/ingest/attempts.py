"""What a request or a file that did not count seems to have been meant as."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date

from coupling_fsm.config.partners import Partner
from coupling_fsm.entsoe.model import MarketDocument
from coupling_fsm.errors import InputError, Mistake
from coupling_fsm.inputs.event_names import spelled_out
from coupling_fsm.market_time import parse_day
from coupling_fsm.parsing.document import Document
from coupling_fsm.rulebook.editions import RulebookSchedule
from coupling_fsm.rulebook.loading.upgrade import STANDARD_EVENTS
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.service.ingest.documents import ATC, RESULTS

_LONGEST_NAME = 60


@dataclass(frozen=True)
class Attempt:
    """What could be read from a request. Any part of it may be missing, or name nothing."""

    types: tuple[str, ...] = ()
    subject: str | None = None
    auction: str | None = None
    delivery_day: date | None = None
    is_document: bool = False

    def names_in(self, auction: Auction, partner: Partner | None) -> list[str]:
        """The events that it may have been. If it cannot be told, all that the partner may send."""
        allowed = partner.events_in(auction) if partner else []
        if not self.types:
            return allowed
        of_type = spelled_out(auction, self.types)
        subject = self.subject or auction.our_party  # Which is whose book it is, by default.
        named = [name for name in of_type if name.partition(" ")[2] == subject]
        return named or [name for name in of_type if name in allowed] or of_type

    def __str__(self) -> str:
        kind = "document" if self.is_document else "request"
        return f"{kind} ({' or '.join(self.types)})" if self.types else kind


def of_event(body: Document | InputError, rulebooks: RulebookSchedule) -> Attempt:
    envelope = body.data if isinstance(body, Document) and isinstance(body.data, dict) else {}
    data = envelope.get("data") if isinstance(envelope.get("data"), dict) else envelope
    assert isinstance(data, dict), "as the line above has checked"
    kind = _text(envelope.get("type")) or ""
    subjects = (each.subject_of(kind) for book in rulebooks for each in book.auctions.values())
    return Attempt(
        (kind,) if kind in STANDARD_EVENTS or kind in rulebooks.partner_events else (),
        next((_text(data.get(key)) for key in ("region", *subjects) if key and key in data), None),
        _text(data.get("auction")),
        _day(data.get("delivery_day")),
    )


def of_document(query: Mapping[str, str], document: MarketDocument | None, zone: str) -> Attempt:
    types: tuple[str, ...] = ()
    if document and document.is_capacity:
        types = (ATC,)
    elif query.get("results") in RESULTS:
        types = (RESULTS[query["results"]],)
    elif document and document.kind == "prices":
        types = (*RESULTS.values(),)
    day = _day(query.get("delivery_day"))
    with suppress(Mistake, InputError):
        day = day or (document.only_day(zone) if document else None)
    return Attempt(types, None, _text(query.get("auction")), day, is_document=True)


def _text(value: object) -> str | None:
    return value.strip()[:_LONGEST_NAME] if isinstance(value, str) else None


def _day(value: object) -> date | None:
    with suppress(Mistake):
        return parse_day(_text(value))
    return None
