"""Reads the tree of a publication, capacity, flow-based or acknowledgement document."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from decimal import Decimal
from itertools import count, islice, pairwise, takewhile
from zoneinfo import ZoneInfo

import isodate
from dateutil.relativedelta import relativedelta
from lxml import etree

from coupling_fsm.entsoe.model import (
    Code,
    Header,
    Kind,
    MarketDocument,
    Point,
    Reason,
    Rejection,
    Series,
)
from coupling_fsm.entsoe.xml_file import CONSTRAINTS, FLOW_BASED, Tree, read_xml
from coupling_fsm.errors import Mistake, quoted
from coupling_fsm.market_time import Span, parse_instant
from coupling_fsm.parsing.text import MAX_FILE_BYTES

Element = etree._Element

EVERY_POSITION, SOME_POSITIONS, CHANGES_ONLY = "A01", "A02", "A03"
CURVE_TYPES = (EVERY_POSITION, SOME_POSITIONS, CHANGES_ONLY)

_LONGEST_YEARS = 100
_EUROPEAN_CLOCKS = [
    ZoneInfo(name) for name in ("Europe/Brussels", "Europe/Athens", "Europe/Lisbon")
]
# The Transparency Platform has been seen to group thousands. With a decimal point that is plain.
_NUMBER = re.compile(
    r"[+-]?(\d{1,20}(\.\d{0,20})?|\.\d{1,20}|\d{1,3}(,\d{3}){1,5}\.\d{1,20})", re.ASCII
)


@dataclass(frozen=True)
class Node:
    """An XML element whose children are found by their local names.

    Versions differ in their namespace, and some elements go by several `names`.
    """

    element: Element
    file: str

    @property
    def name(self) -> str:
        return str(self.element.tag).rpartition("}")[2]

    @property
    def text(self) -> str:
        return (self.element.text or "").strip()

    def all(self, *names: str) -> list["Node"]:
        found = self.element.iterchildren(*(f"{{*}}{name}" for name in names))
        return [Node(element, self.file) for element in found]

    def maybe(self, *names: str) -> "Node | None":
        found = self.all(*names)
        if len(found) > 1:
            raise found[1].error(f"{self.name} has a second {found[1].name}", "Keep one.")
        return found[0] if found else None

    def one(self, name: str, code: Code = Code.CANNOT_BE_PROCESSED) -> "Node":
        if not (found := self.maybe(name)):
            raise self.error(f"{self.name} has no {name}", f"Add <{name}>.", code)
        return found

    def text_of(self, *names: str) -> str | None:
        return (found.text or None) if (found := self.maybe(*names)) else None

    def ordinal(self, code: Code = Code.CANNOT_BE_PROCESSED) -> int:
        digits = self.text.removeprefix("+")
        if not (digits.isascii() and digits.isdecimal() and len(digits) < 10 and int(digits)):
            cause = f"the {self.name} {quoted(self.text)} is not a whole number from 1"
            raise self.error(cause, "Count from 1.", code)
        return int(digits)

    def error(self, cause: str, fix: str, code: Code = Code.CANNOT_BE_PROCESSED) -> Rejection:
        return Rejection(code, cause, fix, self.file, self.element.sourceline)


def points_of(period: Node, units: list[Span], curve_type: str, value_name: str) -> Iterator[Point]:
    values = _values(period, value_name, len(units))
    value = None
    for position, (start, end) in enumerate(units, 1):
        value = values.get(position, value if curve_type == CHANGES_ONLY else None)
        if value is not None:
            yield Point(start, end, value)
        elif curve_type != SOME_POSITIONS:
            cause = (
                f"position {position} of {len(units)} is missing from a curve of type {curve_type}"
            )
            fix = f"Add it. Only {CHANGES_ONLY} may leave out a value, and never the first."
            raise period.error(cause, fix, Code.POSITION)


def units_of(period: Node, most: int) -> list[Span]:
    interval = period.one("timeInterval", Code.TIME_INTERVAL)
    start, end = (_instant(interval.one(name, Code.TIME_INTERVAL)) for name in ("start", "end"))
    if end <= start:
        raise interval.error(
            "the period does not end after its start", "Correct one.", Code.TIME_INTERVAL
        )
    resolution = period.one("resolution", Code.RESOLUTION)
    starts = list(islice(takewhile(end.__gt__, _starts(resolution, start, end)), most + 1))
    if len(starts) > most:
        raise period.error("the document has too many market time units", "Split it.")
    return [Span(*ends) for ends in pairwise([*starts, end])]


def _starts(resolution: Node, start: datetime, end: datetime) -> Iterator[datetime]:
    try:
        on_the_calendar, length = _parts_of(resolution.text)
    except (ValueError, ArithmeticError):
        cause = f"unknown resolution {quoted(resolution.text)}"
        fix = "Write one such as PT15M, PT60M or P1D."
        raise resolution.error(cause, fix, Code.RESOLUTION) from None
    if on_the_calendar:
        first = _on_its_own_clock(start, end)
        return ((first + on_the_calendar * n).astimezone(UTC) + length * n for n in count())
    if (end - start) % length:
        cause = f"the period is not a whole number of {resolution.text}"
        raise resolution.error(cause, "Correct the period or the resolution.", Code.RESOLUTION)
    return (start + length * index for index in count())


def _parts_of(duration: str) -> tuple[relativedelta, timedelta]:
    """Its days and longer units, and its hours and shorter ones, since P1D is not always PT24H."""
    whole = isodate.parse_duration(duration, as_timedelta_if_possible=False)
    time_part = duration.partition("T")[2]
    length = isodate.parse_duration(f"PT{time_part}") if time_part else timedelta()
    days = (whole.tdelta - length) / timedelta(days=1)
    months = float(whole.years * 12 + whole.months)
    years = months / 12 + whole.tdelta / timedelta(days=365)
    if not (
        duration.startswith("P") and 0 < years <= _LONGEST_YEARS and days % 1 == months % 1 == 0
    ):
        raise ValueError
    return relativedelta(months=int(months), days=int(days)), length


def _on_its_own_clock(start: datetime, end: datetime) -> datetime:
    """A day has 23 to 25 hours. Documents give only UTC, so their midnights must tell the zone."""
    past_midnight = timedelta(hours=start.hour, minutes=start.minute)
    unchanging = timezone(timedelta(days=start.hour >= 12) - past_midnight)

    def fit(zone: tzinfo) -> tuple[bool, bool]:
        first, last = start.astimezone(zone).time(), end.astimezone(zone).time()
        return first == last, first == time()

    return start.astimezone(max([*_EUROPEAN_CLOCKS, unchanging], key=fit))


def _values(period: Node, value_name: str, last: int) -> dict[int, Decimal]:
    values: dict[int, Decimal] = {}
    for point in period.all("Point"):
        node = point.one("position", Code.POSITION)
        position = node.ordinal(Code.POSITION)
        if position in values or position > last:
            how = "comes twice" if position in values else f"is past the period's last, {last}"
            raise node.error(f"position {position} {how}", "Check the period.", Code.POSITION)
        values[position] = _number(point.one(value_name, Code.QUANTITY))
    return values


def _number(node: Node) -> Decimal:
    if not _NUMBER.fullmatch(node.text):
        cause = f"the {node.name} {quoted(node.text)} is not a number"
        raise node.error(cause, "Write a number such as -12.50.", Code.QUANTITY)
    return Decimal(node.text.replace(",", ""))


def _instant(node: Node) -> datetime:
    try:
        return parse_instant(node.text)
    except Mistake as mistake:
        fix = "Write it in UTC, as 2021-10-12T22:00Z."
        raise node.error(mistake.cause, fix, Code.TIME_INTERVAL) from None


ROOT = "CapacityDocument"

_IEC_NAMES = {
    "DocumentIdentification": "mRID",
    "DocumentVersion": "revisionNumber",
    "DocumentType": "type",
    "DocumentStatus": "docStatus",
    "ProcessType": "process.processType",
    "SenderIdentification": "sender_MarketParticipant.mRID",
    "ReceiverIdentification": "receiver_MarketParticipant.mRID",
    "CapacityTimeSeries": "TimeSeries",
    "BusinessType": "businessType",
    "InArea": "in_Domain.mRID",
    "OutArea": "out_Domain.mRID",
    "MeasureUnit": "measure_Unit.name",
    "MeasurementUnit": "measure_Unit.name",
    "AuctionType": "auction.type",
    "ContractType": "contract_MarketAgreement.type",
    "CurveType": "curveType",
    "TimeInterval": "timeInterval",
    "Resolution": "resolution",
    "Interval": "Point",
    "Pos": "position",
    "Qty": "quantity",
    "ReasonCode": "code",
    "ReasonText": "text",
}


def rename_as_iec(root: Element) -> None:
    """In place, so that one reader serves both forms and every line keeps its number."""
    for element in list(root.iter(etree.Element)):
        if not (name := _IEC_NAMES.get(etree.QName(element).localname)):
            continue
        element.tag, element.text = name, element.get("v")  # ECAN gives each value as `v`.
        if name == "timeInterval":
            for end, text in zip(
                ("start", "end"), (element.text or "").split("/", 1), strict=False
            ):
                child = etree.SubElement(element, end)
                child.text, child.sourceline = text, element.sourceline  # type: ignore[misc]


PRICE_DOCUMENT = "A44"
MOST_POINTS = 400_000
"""Ten years of quarter-hours. A few bytes of curve A03 can stand for any number."""

_ACKNOWLEDGEMENT = "Acknowledgement_MarketDocument"
_ROOTS = ("Publication_MarketDocument", "Capacity_MarketDocument", FLOW_BASED, _ACKNOWLEDGEMENT)
_CANCELLED, _WITHDRAWN = "A09", "A13"
_VALUE_NAMES = {"prices": "price.amount", "flow_based": CONSTRAINTS}
_UNITS = {
    "price.amount": ("price_Measure_Unit.name", "price_Measurement_Unit.name"),
    "quantity": (
        "quantity_Measure_Unit.name",
        "quantity_Measurement_Unit.name",
        "measure_Unit.name",
        "measurement_Unit.name",
    ),
}


def read_document(raw: bytes, file: str) -> MarketDocument:
    return content_of(open_document(read_xml(raw, file, MAX_FILE_BYTES), file))


def open_document(tree: Tree, file: str) -> Node:
    root = Node(tree.root, file)
    if root.name == ROOT:
        rename_as_iec(root.element)
    elif root.name not in _ROOTS:
        cause = f"is another kind of document: {quoted(root.name)}"
        raise root.error(cause, f"Give one of: {', '.join([*_ROOTS, ROOT])}.")
    return root


def header_of(root: Node) -> Header:
    revision, marked = root.maybe("revisionNumber"), root.maybe("docStatus")
    status = (marked.text_of("value") or marked.text or None) if marked else None
    return Header(
        id=root.text_of("mRID") or "",
        revision=revision.ordinal() if revision else 1,
        type=root.text_of("type"),
        sender=root.text_of("sender_MarketParticipant.mRID"),
        receiver=root.text_of("receiver_MarketParticipant.mRID"),
        is_withdrawn=status in (_CANCELLED, _WITHDRAWN),
        process=root.text_of("process.processType"),
        status=status,
    )


def content_of(root: Node, most_points: int = MOST_POINTS) -> MarketDocument:
    """The periods are trusted over the header's interval, which real documents overstep."""
    header = header_of(root)
    kind = _kind(root, header)
    series = _series(root, _VALUE_NAMES.get(kind, "quantity"), most_points)
    reasons = [
        Reason(reason.text_of("code") or "", reason.text_of("text") or "")
        for holder in (root, *root.all("Rejected_TimeSeries", "InError_Period"))
        for reason in holder.all("Reason")
    ]
    domain = root.one("domain.mRID", Code.DOMAIN).text if kind == "flow_based" else None
    return MarketDocument(kind, header, tuple(series), tuple(reasons), domain)


def _kind(root: Node, header: Header) -> Kind:
    if root.name == _ACKNOWLEDGEMENT:
        return "acknowledgement"
    if root.name == FLOW_BASED:
        return "flow_based"
    price, quantity = (root.element.find(f".//{{*}}{name}") for name in _UNITS)
    has_only_prices = price is not None and quantity is None
    return "prices" if header.type == PRICE_DOCUMENT or has_only_prices else "capacity"


def _series(root: Node, value_name: str, room: int) -> Iterator[Series]:
    for series in root.all("TimeSeries"):
        curve_type = series.text_of("curveType") or EVERY_POSITION
        if curve_type not in CURVE_TYPES:
            fix = f"Use one of: {', '.join(CURVE_TYPES)}."
            raise series.one("curveType").error(f"unknown curve type {quoted(curve_type)}", fix)
        points: list[Point] = []
        for period in series.all("Period", "Series_Period"):
            units = units_of(period, room)
            room -= len(units)
            points += points_of(period, units, curve_type, value_name)
        sequence = series.maybe("classificationSequence_AttributeInstanceComponent.position")
        currency = series.text_of("currency_Unit.name") if value_name == "price.amount" else None
        unit = series.text_of(*_UNITS[value_name]) if value_name in _UNITS else value_name
        yield Series(
            in_domain=series.text_of("in_Domain.mRID"),
            out_domain=series.text_of("out_Domain.mRID"),
            sequence=sequence.ordinal() if sequence else None,
            business_type=series.text_of("businessType"),
            contract=series.text_of("contract_MarketAgreement.type"),
            auction_type=series.text_of("auction.type"),
            unit="/".join(filter(None, [currency, unit])),
            points=tuple(sorted(points, key=lambda point: point.start)),
        )
