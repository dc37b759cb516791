from lxml import etree

from coupling_fsm.entsoe.meaning import NAMESPACE, acknowledgement
from coupling_fsm.entsoe.model import Header, Reason
from tests.support.setup import at


def test_it_keeps_to_the_schemas_order_and_lengths_whatever_a_partner_wrote():
    received = Header(id="<&>" * 30, revision=1000)
    content = acknowledgement(received, [Reason("A02", "\0" * 600)], "us", "them" * 9, at("12:00"))
    found = {
        element.tag.removeprefix(f"{{{NAMESPACE}}}"): element.text
        for element in etree.fromstring(content).iterdescendants()
    }
    assert [(name, len(text.strip())) for name, text in found.items()] == [
        ("mRID", 32),
        ("createdDateTime", 20),
        ("sender_MarketParticipant.mRID", 2),
        ("sender_MarketParticipant.marketRole.type", 3),
        ("receiver_MarketParticipant.mRID", 16),
        ("received_MarketDocument.mRID", 60),
        ("Reason", 0),
        ("code", 3),
        ("text", 512),
    ]
    assert found["createdDateTime"] == "2021-10-12T10:00:00Z"
