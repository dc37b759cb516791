"""Small ENTSO-E documents, written for the tests."""

import io
import zipfile
from datetime import date, timedelta

from coupling_fsm.market_time import start_of
from tests.support.setup import DELIVERY_DAY, ZONE

SI, AT, HR, IT = "10YSI-ELES-----O", "10YAT-APG------L", "10YHR-HEP------M", "10Y1001A1001A73I"
HOUR = timedelta(hours=1)
START = start_of(date.fromisoformat(DELIVERY_DAY), ZONE)


def period(values, start=START, end=None, resolution="PT60M", name="quantity"):
    """`values` is a list, or a dict by position."""
    values = values if isinstance(values, dict) else dict(enumerate(values, 1))
    points = "".join(
        f"<Point><position>{position}</position><{name}>{value}</{name}></Point>\n"
        for position, value in values.items()
    )
    return f"""<Period>
<timeInterval><start>{start:%Y-%m-%dT%H:%MZ}</start>
<end>{end or start + 24 * HOUR:%Y-%m-%dT%H:%MZ}</end></timeInterval>
<resolution>{resolution}</resolution>
{points}</Period>"""


def series(*periods, into=SI, out=SI, business="A31", curve="A01", more=""):
    return f"""<TimeSeries><mRID>1</mRID><businessType>{business}</businessType>
<in_Domain.mRID codingScheme="A01">{into}</in_Domain.mRID>
<out_Domain.mRID codingScheme="A01">{out}</out_Domain.mRID>
{more}<curveType>{curve}</curveType>
{"".join(periods)}</TimeSeries>"""


def document(*content, name="one", revision=1, kind="A31", root="Publication", version="7:3"):
    namespace = f"urn:iec62325.351:tc57wg16:451-3:{root.lower()}document:{version}"
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<{root}_MarketDocument xmlns="{namespace}">
<mRID>{name}</mRID><revisionNumber>{revision}</revisionNumber><type>{kind}</type>
<sender_MarketParticipant.mRID codingScheme="A01">10XEXAMPLE-TSO-1</sender_MarketParticipant.mRID>
{"".join(content)}
</{root}_MarketDocument>
""".encode()


def offer(out, into, megawatts=300, hours=(0, 24), **options):
    start, end = (START + count * HOUR for count in hours)
    return series(period([megawatts], start, end), into=into, out=out, curve="A03", **options)


def both_ways(neighbour, **options):
    return offer(SI, neighbour, **options) + offer(neighbour, SI, **options)


def price_series(values, resolution="PT60M", sequence=None, unit="EUR", **options):
    more = f"<currency_Unit.name>{unit}</currency_Unit.name>"
    more += "<price_Measure_Unit.name>MWH</price_Measure_Unit.name>"
    if sequence:
        tag = "classificationSequence_AttributeInstanceComponent.position"
        more += f"<{tag}>{sequence}</{tag}>"
    span = {key: options.pop(key) for key in ("start", "end") if key in options}
    points = period(values, resolution=resolution, name="price.amount", **span)
    return series(points, business="A62", more=more, **options)


def prices(values, **options):
    return document(price_series(values), name="prices", kind="A44", **options)


NO_DATA = document(
    "<Reason><code>999</code><text>No matching data found</text></Reason>", root="Acknowledgement"
)


CORE = "10Y1001C--00059P"


def flow_based(counts, domain=CORE, start=START, more=""):
    """An hour for each count, with that many constraints."""
    constraint = (
        "<Constraint_TimeSeries><mRID>1</mRID><quantity>888</quantity></Constraint_TimeSeries>"
    )
    points = "".join(
        f"<Point><position>{position}</position>{constraint * count}</Point>"
        for position, count in enumerate(counts, 1)
    )
    ends = (f"{each:%Y-%m-%dT%H:%MZ}" for each in (start, start + len(counts) * HOUR))
    interval = "<timeInterval><start>{}</start><end>{}</end></timeInterval>".format(*ends)
    return (
        '<?xml version="1.0"?><CriticalNetworkElement_MarketDocument xmlns="urn:example:cne">'
        f"<mRID>domain</mRID><type>B11</type><domain.mRID>{domain}</domain.mRID>{more}<TimeSeries>"
        f"<Period>{interval}<resolution>PT60M</resolution>{points}</Period>"
        "</TimeSeries></CriticalNetworkElement_MarketDocument>"
    ).encode()


def zipped(*contents):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.xml", content)
    return file.getvalue()
