"""ECAN's `CapacityDocument`, the older form of a capacity document, which has other names."""

from lxml import etree

from coupling_fsm.parsing.xml_text import Element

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
