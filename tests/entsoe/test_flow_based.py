"""Flow-based documents, and documents that come packed."""

import gzip

import pytest

from coupling_fsm.entsoe import xml_file
from coupling_fsm.entsoe.reader import read_document
from coupling_fsm.errors import InputError
from coupling_fsm.parsing.packed import TooLarge
from tests.support.entsoe import CORE, flow_based, prices, zipped

SMALL = flow_based([3, 0, 1])


@pytest.mark.parametrize(
    "raw",
    [SMALL, zipped(SMALL), gzip.compress(SMALL), b"\r\n" + SMALL, SMALL.decode().encode("utf-16")],
    ids=["plain", "zip", "gzip", "pasted", "utf-16"],
)
def test_each_unit_has_its_number_of_constraints(cli, tmp_path, raw):
    (file := tmp_path / "domain").write_bytes(raw)
    read = cli("inspect", file, "--json").json
    values = [each["value"] for each in read["series"][0]["points"]]
    assert (read["kind"], read["domain"], values) == ("flow_based", CORE, [3, 0, 1])


def test_its_constraints_are_not_kept():
    raw = flow_based([5000] * 24)
    tree = xml_file.read_xml(zipped(raw), "", most_bytes=1000)
    assert len(raw) > 8 * 2**20 and len([*tree.root.iter()]) < 200
    assert {each.text for each in tree.root.iter(xml_file.CONSTRAINTS)} == {"5000"}


def test_each_kind_has_its_limit(monkeypatch):
    monkeypatch.setattr(xml_file, "MOST_FLOW_BASED_BYTES", 2 * 2**20)
    crowded = flow_based([1], more="<a/>" * 250_000)
    for raw in (prices([80] * 24), flow_based([30_000]), crowded):
        with pytest.raises(TooLarge):
            xml_file.read_xml(zipped(raw), "", most_bytes=1000)


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (zipped(SMALL, SMALL), "is a zip of 2 files"),
        (zipped(SMALL)[:-30], "is not valid zip"),
        (SMALL[:-30], "not valid XML"),
        (SMALL.replace(b"?>", b"?><!-- --><!DOCTYPE a><!-- -->"), "has a DOCTYPE"),
        (SMALL.replace(b"domain.mRID", b"other"), "has no domain.mRID"),
    ],
    ids=range(5),
)
def test_a_bad_one_is_told_why(raw, cause):
    with pytest.raises(InputError, match=cause):
        read_document(raw, "domain.zip")
