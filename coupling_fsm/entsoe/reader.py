"""Reads the bytes of a publication, capacity or acknowledgement document."""

from collections.abc import Iterator

from coupling_fsm.entsoe import ecan, periods
from coupling_fsm.entsoe.model import Header, Kind, MarketDocument, Point, Series
from coupling_fsm.entsoe.node import Node
from coupling_fsm.entsoe.reasons import Reason
from coupling_fsm.errors import quoted
from coupling_fsm.parsing.xml_text import read_xml

PRICE_DOCUMENT = "A44"
MOST_POINTS = 400_000
"""Ten years of quarter-hours. A few bytes of curve A03 can stand for any number."""

_ACKNOWLEDGEMENT = "Acknowledgement_MarketDocument"
_ROOTS = ("Publication_MarketDocument", "Capacity_MarketDocument", _ACKNOWLEDGEMENT)
_CANCELLED, _WITHDRAWN = "A09", "A13"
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
    return content_of(open_document(raw, file))


def open_document(raw: bytes, file: str) -> Node:
    root = Node(read_xml(raw, file), file)
    if root.name == ecan.ROOT:
        ecan.rename_as_iec(root.element)
    elif root.name not in _ROOTS:
        cause = f"is another kind of document: {quoted(root.name)}"
        raise root.error(cause, f"Give one of: {', '.join([*_ROOTS, ecan.ROOT])}.")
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
    series = _series(root, "price.amount" if kind == "prices" else "quantity", most_points)
    reasons = [
        Reason(reason.text_of("code") or "", reason.text_of("text") or "")
        for holder in (root, *root.all("Rejected_TimeSeries", "InError_Period"))
        for reason in holder.all("Reason")
    ]
    return MarketDocument(kind, header, tuple(series), tuple(reasons))


def _kind(root: Node, header: Header) -> Kind:
    if root.name == _ACKNOWLEDGEMENT:
        return "acknowledgement"
    price, quantity = (root.element.find(f".//{{*}}{name}") for name in _UNITS)
    has_only_prices = price is not None and quantity is None
    return "prices" if header.type == PRICE_DOCUMENT or has_only_prices else "capacity"


def _series(root: Node, value_name: str, room: int) -> Iterator[Series]:
    for series in root.all("TimeSeries"):
        curve_type = series.text_of("curveType") or periods.EVERY_POSITION
        if curve_type not in periods.CURVE_TYPES:
            fix = f"Use one of: {', '.join(periods.CURVE_TYPES)}."
            raise series.one("curveType").error(f"unknown curve type {quoted(curve_type)}", fix)
        points: list[Point] = []
        for period in series.all("Period", "Series_Period"):
            units = periods.units_of(period, room)
            room -= len(units)
            points += periods.points_of(period, units, curve_type, value_name)
        sequence = series.maybe("classificationSequence_AttributeInstanceComponent.position")
        currency = series.text_of("currency_Unit.name") if value_name == "price.amount" else None
        yield Series(
            in_domain=series.text_of("in_Domain.mRID"),
            out_domain=series.text_of("out_Domain.mRID"),
            sequence=sequence.ordinal() if sequence else None,
            business_type=series.text_of("businessType"),
            contract=series.text_of("contract_MarketAgreement.type"),
            auction_type=series.text_of("auction.type"),
            unit="/".join(filter(None, [currency, series.text_of(*_UNITS[value_name])])),
            points=tuple(sorted(points, key=lambda point: point.start)),
        )
