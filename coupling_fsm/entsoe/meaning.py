"""What a document means for one session, and our answer in version 8.1 of ENTSO-E's schema."""

import math
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

from lxml import etree

from coupling_fsm.entsoe.model import (
    Code,
    Header,
    MarketDocument,
    Offer,
    PassedOver,
    Point,
    Reason,
    Rejection,
    Series,
)
from coupling_fsm.entsoe.reader import PRICE_DOCUMENT
from coupling_fsm.errors import printable, quoted
from coupling_fsm.market_time import Span, day_and_time, merged
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.model.entsoe_codes import EntsoeCodes
from coupling_fsm.rulebook.model.timetable import timetable_of

TAKEN_BACK = ("A34", "A75")
"""Rejected and invalid. As a later revision, these withdraw the capacity of the earlier one."""
_NOT_YET_FINAL = ("A01", "A35")
_STATUS_WORDS = {
    "A01": "intermediate",
    "A34": "rejected",
    "A35": "preliminary",
    "A40": "proposed",
    "A75": "invalid",
}
NAMESPACE = "urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:8:1"

_MARKET_OPERATOR, _EIC = "A11", "A01"
# The schema's own limits, which a partner's document need not have kept to.
_LONGEST_ID, _LONGEST_PARTY, _LONGEST_TEXT, _LAST_REVISION = 60, 16, 512, 999


@dataclass(frozen=True)
class Interpreter:
    """Reads documents by the EIC codes of one auction, for one delivery day."""

    codes: EntsoeCodes
    auction: Auction
    delivery_day: date

    def offers_in(self, document: MarketDocument) -> list[Offer]:
        """Series about other borders, days, contracts or kinds of capacity are passed over."""
        if document.kind == "flow_based":
            return self._domain_in(document)
        spans: dict[tuple[str, int], list[Span]] = defaultdict(list)
        for each in self._offering(document):
            direction = self._direction(each)
            assert direction, "the others have been passed over"
            spans[direction] += [Span(point.start, point.end) for point in self._delivered(each)]
        return [Offer(*way, *span) for way, found in spans.items() for span in merged(found)]

    def passed_over(self, document: MarketDocument, offers: Sequence[Offer]) -> list[str]:
        """In words, the directions that a document has but that gave none of its `offers`."""
        counted = {(offer.border, offer.into) for offer in offers}
        return [
            *dict.fromkeys(
                f"{each.out_domain} to {each.in_domain} ({each.business_type})"
                for each in document.series
                if self._direction(each) not in counted and not document.domain
            )
        ]

    def still_awaited(self, border: str, offers: Sequence[Offer]) -> list[str]:
        """In words, each direction of the border that these leave uncovered."""
        awaited = []
        is_a_region = border in self.auction.terms.regions
        ways = [""] if is_a_region else [f"into {area[0]} " for area in self.codes.borders[border]]
        for into, way in enumerate(ways):
            spans = [Span(o.since, o.until) for o in offers if (o.border, o.into) == (border, into)]
            if gap := self._first_gap(spans):
                awaited.append(f"{way}from {self._show(gap)}")
        return awaited

    def prices_in(self, document: MarketDocument, *, are_final: bool) -> list[Decimal]:
        """One for each period of the auction. Finer ones are left so, and the engine alerts."""
        if document.header.type not in (PRICE_DOCUMENT, None):
            cause = f"the type {quoted(document.header.type)} does not give an auction's prices"
            raise Rejection(Code.BUSINESS_TYPE, cause, f"Send a document of type {PRICE_DOCUMENT}.")
        _require_status(document, (*self.codes.statuses, *(() if are_final else _NOT_YET_FINAL)))
        area, unit = self.codes.price_area, self.codes.price_unit
        series = _some(
            document.series, lambda each: each.in_domain in area, Code.DOMAIN, f"is about {area[0]}"
        )
        series = _some(series, lambda each: each.unit in (unit, ""), Code.QUANTITY, f"is in {unit}")
        series = self._for_this_session(_of_the_auction(self.codes, self.auction.name, series))
        if (own := self.codes.auctions.get(self.auction.name)) and own.sequence:
            series = _some(
                series,
                lambda each: each.sequence in (own.sequence, None),
                Code.CANNOT_BE_PROCESSED,
                f"for {self.delivery_day} has the sequence {own.sequence} or none: they have "
                + ", ".join(sorted({str(each.sequence) for each in series})),
            )
        points = {p for each in series for p in self._delivered(each)}
        if gap := self._first_gap(Span(point.start, point.end) for point in points):
            fix = "Send the whole delivery period in one document."
            raise Rejection(Code.TIME_INTERVAL, f"there is no price from {self._show(gap)}", fix)
        periods = timetable_of(self.auction, self.delivery_day).delivery_periods
        prices = [each for period in periods for each in self._prices_of(Span(*period), points)]
        # The list has no times, so every entry must last as long: a coarser price is repeated.
        shortest = math.gcd(*(seconds for _, seconds in prices))
        return [price for price, seconds in prices for _ in range(seconds // shortest)]

    def _domain_in(self, document: MarketDocument) -> list[Offer]:
        """A time unit with no constraint at all has no domain."""
        codes = {name: self.codes.regions.get(name, ()) for name in self.auction.terms.regions}
        with _passing_over():
            if not (regions := [name for name, area in codes.items() if document.domain in area]):
                cause = f"the domain {quoted(document.domain)} is no region of {self.auction.name}"
                known = ", ".join(f"{name} is {area[0]}" for name, area in codes.items() if area)
                raise Rejection(Code.DOMAIN, cause, f"{known or 'It has none'}.")
            series = self._for_this_session(offering(self.codes, self.auction.name, document))
        points = (point for each in series for point in self._delivered(each) if point.value)
        return [Offer(regions[0], 0, *span) for span in merged(Span(*p[:2]) for p in points)]

    def _offering(self, document: MarketDocument) -> list[Series]:
        borders = ", ".join(self.auction.terms.borders)
        with _passing_over():
            series = _some(document.series, self._direction, Code.DOMAIN, f"is about {borders}")
            narrowed = replace(document, series=tuple(series))
            return self._for_this_session(offering(self.codes, self.auction.name, narrowed))

    def _prices_of(self, period: Span, points: Iterable[Point]) -> list[tuple[Decimal, int]]:
        """Each with its seconds. Of several resolutions for one hour, the auction's own wins."""
        during = sorted(p for p in points if p.start < period.until and period.since < p.end)
        chosen = [point for point in during if (point.start, point.end) == period] or during
        if any(first.end > second.start for first, second in pairwise(chosen)):
            cause = f"there are several prices for {self._show(period.since)}"
            raise Rejection(Code.QUANTITY, cause, "Send the series of this auction alone.")
        lengths = (min(each.end, period.until) - max(each.start, period.since) for each in chosen)
        return [(e.value, int(n.total_seconds())) for e, n in zip(chosen, lengths, strict=True)]

    def _for_this_session(self, series: Sequence[Series]) -> list[Series]:
        what = f"is about the delivery of {self.auction.name} on {self.delivery_day}"
        return _some(series, self._delivered, Code.TIME_INTERVAL, what)

    def _direction(self, series: Series) -> tuple[str, int] | None:
        for border, areas in self.codes.borders.items():
            for into in (0, 1) if border in self.auction.terms.borders else ():
                if series.in_domain in areas[into] and series.out_domain in areas[1 - into]:
                    return border, into
        return None

    def _delivered(self, series: Series) -> list[Point]:
        since, until = timetable_of(self.auction, self.delivery_day).delivery
        return [point for point in series.points if point.start < until and since < point.end]

    def _first_gap(self, spans: Iterable[Span]) -> datetime | None:
        since, until = timetable_of(self.auction, self.delivery_day).delivery
        reached = next((s.until for s in merged(spans) if s.since <= since < s.until), since)
        return reached if reached < until else None

    def _show(self, instant: datetime) -> str:
        return day_and_time(instant, self.auction.zone)


def offering(codes: EntsoeCodes, auction: str, document: MarketDocument) -> list[Series]:
    """The series of a kind that gives an auction's capacity, on whatever day and border."""
    header, kinds = document.header, ", ".join(codes.offers)
    with _passing_over():
        _require_status(document, codes.statuses)
        if header.process not in (*(processes := codes.processes_of(auction)), None):
            cause = f"the process {quoted(header.process)} gives no capacity for {auction}"
            raise Rejection(Code.PROCESS_TYPE, cause, f"These do: {', '.join(processes)}.")
        if document.kind == "flow_based":
            return [*document.series]
        series = _some(
            document.series,
            lambda each: each.business_type in codes.offers,
            Code.BUSINESS_TYPE,
            f"offers capacity, as the business types {kinds} do",
        )
        series = _of_the_auction(codes, auction, series)
        if header.type not in codes.estimates:
            return series
        longest = timedelta(minutes=codes.estimate_minutes)
        return _some(
            (
                replace(s, points=tuple(p for p in s.points if p.end - p.start <= longest))
                for s in series
            ),
            lambda each: each.points,
            Code.RESOLUTION,
            f"of this estimate has a resolution of {codes.estimate_minutes} minutes or finer, "
            "so it is a forecast",
        )


def _of_the_auction(codes: EntsoeCodes, auction: str, series: list[Series]) -> list[Series]:
    if own := codes.auctions.get(auction):
        series = _some(
            series,
            lambda each: each.contract in (*own.contracts, None),
            Code.CANNOT_BE_PROCESSED,
            f"is for {auction}, whose contract is {' or '.join(own.contracts)}",
        )
    return _some(
        series,
        lambda each: each.auction_type in (*codes.auction_types, None),
        Code.CANNOT_BE_PROCESSED,
        f"has an auction.type that counts, which are {', '.join(codes.auction_types)}",
    )


def _require_status(document: MarketDocument, statuses: Sequence[str]) -> None:
    if (status := document.header.status) not in (*statuses, None):
        meaning = f" ({_STATUS_WORDS[status]})" if status in _STATUS_WORDS else ""
        cause = f"the document is marked {quoted(status)}{meaning}, and so does not count"
        raise Rejection(Code.CANNOT_BE_PROCESSED, cause, "Send it again once it is final.")


@contextmanager
def _passing_over() -> Iterator[None]:
    try:
        yield
    except Rejection as error:
        raise PassedOver(error.code, error.problems[0].cause, error.problems[0].fix) from None


def _some(
    series: Iterable[Series], fits: Callable[[Series], object], code: Code, what: str
) -> list[Series]:
    if not (fitting := list(filter(fits, series))):
        raise Rejection(code, f"no series {what}", "Check the document, and the auction.")
    return fitting


def acknowledgement(
    received: Header, reasons: Iterable[Reason], sender: str, receiver: str, at: datetime
) -> bytes:
    root = etree.Element(f"{{{NAMESPACE}}}Acknowledgement_MarketDocument", nsmap={None: NAMESPACE})

    def add(
        name: str, text: str = "", longest: int | None = None, to: etree._Element = root
    ) -> etree._Element:
        element = etree.SubElement(to, f"{{{NAMESPACE}}}{name}")
        element.text = printable(text)[:longest] or None
        return element

    add("mRID", uuid.uuid4().hex)
    add("createdDateTime", f"{at.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}")
    add("sender_MarketParticipant.mRID", sender, _LONGEST_PARTY).set("codingScheme", _EIC)
    add("sender_MarketParticipant.marketRole.type", _MARKET_OPERATOR)
    add("receiver_MarketParticipant.mRID", receiver, _LONGEST_PARTY).set("codingScheme", _EIC)
    if received.id:
        add("received_MarketDocument.mRID", received.id, _LONGEST_ID)
        if received.revision <= _LAST_REVISION:
            add("received_MarketDocument.revisionNumber", str(received.revision))
    for reason in reasons:
        element = add("Reason")
        add("code", reason.code, to=element)
        add("text", reason.text, _LONGEST_TEXT, to=element)
    return etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
