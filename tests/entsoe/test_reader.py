from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coupling_fsm.entsoe.reader import read_document
from coupling_fsm.errors import InputError
from coupling_fsm.market_time import start_of
from tests.support.damage import damaged
from tests.support.entsoe import (
    HOUR,
    NO_DATA,
    SI,
    START,
    document,
    period,
    price_series,
    prices,
    series,
)
from tests.support.setup import ZONE

DAY = [*range(24)]


def values_of(raw):
    return [[float(point.value) for point in s.points] for s in read_document(raw, "f.xml").series]


def test_curve_a03_repeats_a_value_until_the_next_and_to_the_end():
    raw = document(series(period({1: 0, 3: -1.5, 4: 7}, end=START + 6 * HOUR), curve="A03"))
    assert values_of(raw) == [[0, 0, -1.5, 7, 7, 7]]


def test_curve_a02_has_only_the_points_that_it_gives():
    (point,) = read_document(document(series(period({3: 5}), curve="A02")), "").series[0].points
    assert point == (START + 2 * HOUR, START + 3 * HOUR, 5)


@pytest.mark.parametrize(
    ("zone", "first", "resolution", "hours"),
    [
        (ZONE, date(2025, 3, 29), "P1D", [24, 23, 24]),
        (ZONE, date(2025, 10, 25), "P1D", [24, 25, 24]),
        ("Europe/London", date(2025, 3, 29), "P1D", [24, 23, 24]),
        ("Europe/Athens", date(2025, 2, 1), "P1M", [28 * 24, 31 * 24 - 1, 30 * 24]),
        (ZONE, date(2025, 10, 20), "P7D", [169, 168]),
        ("UTC", date(2025, 3, 29), "P1D", [24, 24, 24]),
        ("Europe/Istanbul", date(2025, 10, 25), "P1D", [24, 24, 24]),
    ],
)
def test_days_follow_the_clock_of_their_zone(zone, first, resolution, hours):
    start = start_of(first, zone)
    raw = document(series(period([1] * len(hours), start, start + sum(hours) * HOUR, resolution)))
    points = read_document(raw, "").series[0].points
    assert [(point.end - point.start) / HOUR for point in points] == hours


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: ("\ufeff\n  " + text).replace("\n", "\r\n").encode(),
        lambda text: text.replace("7:3", "7:0").replace("_Measure_", "_Measurement_").encode(),
        lambda text: text.replace("Period>", "Series_Period>").encode(),
        lambda text: text.replace(">3<", "><!-- č -->\n 3 <").encode("cp1250"),
        lambda text: (
            text.replace("<", "<e:")
            .replace("<e:/", "</e:")
            .replace("<e:?", "<?")
            .replace("xmlns", "xmlns:e")
            .encode()
        ),
    ],
)
def test_it_reads_the_same_however_it_was_written(resave):
    clean = prices(DAY)
    assert read_document(resave(clean.decode()), "") == read_document(clean, "")


@pytest.mark.parametrize("lead", ["", "\n\n"])
@pytest.mark.parametrize(
    ("declared", "saved_as"),
    [
        *((each, each) for each in ("ISO-8859-2", "ISO-8859-15", "windows-1252", "cp852")),
        # An editor that saves in another encoding leaves the declaration as it was.
        *(("UTF-8", each) for each in ("cp1250", "utf-16", "utf-16-le", "utf-16-be")),
        *(("ISO-8859-2", each) for each in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be")),
        *(
            (label, each)
            for label in ("UTF-16", "US-ASCII", "no-such-encoding")
            for each in ("utf-8", "cp1250")
        ),
    ],
)
def test_the_declared_encoding_counts_if_the_bytes_can_be_in_it(declared, saved_as, lead):
    body = NO_DATA.decode().replace("No matching data found", "Šoštanj").split("?>")[-1]
    raw = f'{lead}<?xml version="1.0" encoding="{declared}"?>{body}'.encode(saved_as)
    assert [text for _, text in read_document(raw, "f.xml").reasons] == ["Šoštanj"]


@pytest.mark.parametrize(
    ("raw", "line", "cause"),
    [
        (b"\n\n" + prices([*DAY, 0]), 39, "position 25 is past"),
        (prices(DAY[:-1]), 9, "position 24 of 24 is missing"),
        (prices({1: 5, 3: 5}), 9, "position 2 of 24 is missing"),
        (document(series(period({2: 5}), curve="A03")), 9, "position 1 of 24 is missing"),
        (prices([*DAY, 0]), 37, "position 25 is past"),
        (prices(DAY).replace(b"position>2<", b"position>1<"), 14, "position 1 comes twice"),
        (prices(["12,5", *DAY[1:]]), 13, "'12,5' is not a number"),
        (prices(["NaN", *DAY[1:]]), 13, "'NaN' is not a number"),
        (prices(DAY).replace(b"PT60M", b"PT7M"), 12, "not a whole number of PT7M"),
        (prices(DAY).replace(b"PT60M", b"PT0M"), 12, "unknown resolution"),
        (prices(DAY).replace(b"00Z</start", b"00</start"), 10, "has no offset"),
        (prices(DAY).replace(b">A01</curve", b">A05</curve"), 8, "unknown curve type"),
        (prices(DAY)[:900], 15, "is cut short"),
        (document(root="Balancing"), 2, "another kind of document: 'Balancing_MarketDocument'"),
        (b"price;hour\n1;2\n", 1, "not valid XML"),
        (b"\n", 1, "is empty"),
        (b'\n<!DOCTYPE a [<!ENTITY b SYSTEM "nothing.txt">]><a>&b;</a>', 2, "has a DOCTYPE"),
        ('<!DOCTYPE a [<!ENTITY b "bb">]><a c="&b;"/>'.encode("utf-16"), 1, "has a DOCTYPE"),
        (
            document(
                series(period([1], end=START + 9999 * 24 * HOUR, resolution="PT1M"), curve="A03")
            ),
            9,
            "too many market time units",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_document_gets_its_line_and_cause(raw, line, cause):
    with pytest.raises(InputError, match=cause) as error:
        read_document(raw, "f.xml")
    assert (error.value.problems[0].file, error.value.problems[0].line) == ("f.xml", line)


@st.composite
def written_series(draw):
    """Periods for successive days, around the changes of the clocks, and the points they mean."""
    day = draw(st.sampled_from([date(2025, 3, 29), date(2025, 10, 25), date(2024, 2, 28)]))
    curve, periods, points = draw(st.sampled_from(["A01", "A03"])), [], []
    for count in range(draw(st.integers(1, 3))):
        start, end = (start_of(day + timedelta(count + more), ZONE) for more in (0, 1))
        minutes = draw(st.sampled_from([15, 30, 60]))
        length, rng = timedelta(minutes=minutes), draw(st.randoms(use_true_random=True))
        pool = draw(st.lists(st.decimals(-500, 4000, places=2), min_size=1, max_size=3))
        values = rng.choices([0, *pool], k=(end - start) // length)
        written = [
            (position, value)
            for position, (before, value) in enumerate(pairwise([None, *values]), 1)
            if curve == "A01" or value != before
        ]
        rng.shuffle(written)
        periods.append(period(dict(written), start, end, f"PT{minutes}M", "price.amount"))
        points += [(start + i * length, start + (i + 1) * length, v) for i, v in enumerate(values)]
    return series(*draw(st.permutations(periods)), curve=curve), points


@given(st.lists(written_series(), min_size=1, max_size=3))
def test_what_is_written_is_read_back(written):
    read = read_document(document(*(text for text, _ in written), kind="A44"), "")
    assert [list(each.points) for each in read.series] == [points for _, points in written]


@settings(max_examples=1000)
@given(damaged(document(price_series({1: 5, 3: 7}, curve="A03", sequence=1), kind="A44"), NO_DATA))
def test_a_damaged_document_is_read_or_refused_with_its_file(raw):
    try:
        points = [point for each in read_document(raw, "f.xml").series for point in each.points]
    except InputError as error:
        assert error.problems[0].file == "f.xml"  # noqa: PT017 - either end is right
    else:
        assert all(p.start < p.end and isinstance(p.value, Decimal) for p in points)


def test_inspect_prints_the_contracts_json_or_a_table(cli, tmp_path):
    autumn = datetime(2025, 10, 25, 22, tzinfo=UTC)
    content = price_series([*DAY, "1,200.50"], start=autumn, end=autumn + 25 * HOUR)
    (file := tmp_path / "prices.xml").write_bytes(document(content, kind="A44"))
    found = cli("inspect", file, "--json").json
    (only,) = found["series"]
    assert (found["kind"], only["in_domain"], only["sequence"]) == ("prices", SI, None)
    assert only["points"][-1] == {
        "start": "2025-10-26T22:00:00Z",
        "end": "2025-10-26T23:00:00Z",
        "value": 1200.5,
    }
    assert "2025-10-26 02:00 CEST  2025-10-26 02:00 CET" in cli("inspect", file).out

    file.write_bytes(NO_DATA)
    found = cli("inspect", file, "--json").json
    assert (found["kind"], found["series"]) == ("acknowledgement", [])
    assert found["reasons"] == [{"code": "999", "text": "No matching data found"}]
    file.write_bytes(NO_DATA[:-20])
    assert cli("inspect", file, "--json")[:2] == (2, "")


@pytest.mark.parametrize(
    ("resolution", "minutes"),
    [("P0Y0M0DT0H15M0.000S", 15), ("P0DT1H", 60), ("PT1800S", 30), ("P0Y0M1DT0H0M0.000S", 1440)],
)
def test_a_resolution_is_any_duration(resolution, minutes):
    raw = document(series(period([1], resolution=resolution), curve="A03"))
    assert {(p.end - p.start) * 60 / HOUR for p in read_document(raw, "").series[0].points} == {
        minutes
    }


@pytest.mark.parametrize(
    "resolution", ["P", "PT", "-PT1H", "P0D", "P0.5D", "P9999999999Y", "PT99999999999999999H", "1H"]
)
def test_a_resolution_that_is_no_length_is_refused(resolution):
    with pytest.raises(InputError, match="unknown resolution"):
        read_document(document(series(period([1], resolution=resolution))), "")


def ecan(interval="2021-10-12T22:00Z/2021-10-13T22:00Z", namespace=""):
    hours = "".join(f'<Interval><Pos v="{n}"/><Qty v="{n}00"/></Interval>' for n in range(1, 25))
    return f"""<CapacityDocument DtdVersion="4" DtdRelease="0" {namespace}>
<DocumentIdentification v="ntc"/><DocumentVersion v="2"/><DocumentType v="A31"/><ProcessType v="A15"/>
<CapacityTimeSeries><BusinessType v="A27"/><InArea v="IT"/><OutArea v="SI"/><MeasureUnit v="MAW"/>
<Period><TimeInterval v="{interval}"/><Resolution v="PT60M"/>{hours}</Period>
</CapacityTimeSeries></CapacityDocument>""".encode()


@pytest.mark.parametrize("namespace", ["", 'xmlns="urn:example:ecan"'])
def test_ecans_older_form_reads_alike(namespace):
    read = read_document(ecan(namespace=namespace), "")
    assert (read.kind, read.header.id, read.header.revision, read.header.process) == (
        "capacity",
        "ntc",
        2,
        "A15",
    )
    (only,) = read.series
    assert (only.out_domain, only.in_domain, only.unit) == ("SI", "IT", "MAW")
    assert only.points[-1] == (START + 23 * HOUR, START + 24 * HOUR, 2400)
    with pytest.raises(InputError, match=r"old\.xml:4: timeInterval has no end"):
        read_document(ecan("2021-10-12T22:00Z"), "old.xml")
