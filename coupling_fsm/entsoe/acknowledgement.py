"""Our answer to a document, in version 8.1 of ENTSO-E's schema."""

import uuid
from collections.abc import Iterable
from datetime import UTC, datetime

from lxml import etree

from coupling_fsm.entsoe.model import Header
from coupling_fsm.entsoe.reasons import Reason
from coupling_fsm.errors import printable

NAMESPACE = "urn:iec62325.351:tc57wg16:451-1:acknowledgementdocument:8:1"

_MARKET_OPERATOR, _EIC = "A11", "A01"
# The schema's own limits, which a partner's document need not have kept to.
_LONGEST_ID, _LONGEST_PARTY, _LONGEST_TEXT, _LAST_REVISION = 60, 16, 512, 999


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
