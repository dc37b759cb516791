"""`inspect`: what an ENTSO-E document says."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from coupling_fsm.cli.options import AsJson, blame
from coupling_fsm.cli.output import print_json, say
from coupling_fsm.entsoe.model import Series
from coupling_fsm.entsoe.reader import read_document
from coupling_fsm.errors import counted
from coupling_fsm.market_time import local, parse_zone
from coupling_fsm.parsing.text import read_bytes

_BUSINESS_TYPES = {
    "A26": "available capacity",
    "A27": "net transfer capacity",
    "A29": "capacity already allocated",
    "A31": "offered capacity",
    "A62": "spot price",
}


def inspect(
    file: Annotated[
        Path,
        Argument(metavar="FILE", help="Prices, capacity or an acknowledgement. It may be packed."),
    ],
    as_json: AsJson = False,
    zone: Annotated[
        str, Option(metavar="NAME", help="The table's time zone. JSON is in UTC.")
    ] = "Europe/Brussels",
) -> None:
    """Show every market time unit of an ENTSO-E XML document.

    Example: `coupling-fsm inspect prices.xml --json`
    """
    with blame("--zone"):
        zone = parse_zone(zone)
    document = read_document(read_bytes(file), str(file))
    if as_json:
        print_json(document.as_json())
        return

    header = document.header
    about = [f"{document.kind}: {header.id or 'no id'}", f"revision {header.revision}"]
    about += [f"from {header.sender}"] if header.sender else []
    about += [f"for the domain {document.domain}"] if document.domain else []
    about += ["WITHDRAWN"] if header.is_withdrawn else []
    codes = {"type": header.type, "process": header.process, "status": header.status}
    about += [f"{name} {code}" for name, code in codes.items() if code]
    say(", ".join(about), bold=True)
    for reason in document.reasons:
        say(f"Reason {reason.code}: {reason.text}".removesuffix(": "), "yellow")
    if not document.series:
        say("It holds no data.")
    for series in document.series:
        _print_series(series, zone)


def _print_series(series: Series, zone: str) -> None:
    areas = " -> ".join(dict.fromkeys(filter(None, [series.out_domain, series.in_domain])))
    kind = series.business_type and _BUSINESS_TYPES.get(
        series.business_type, f"business type {series.business_type}"
    )
    sequence = series.sequence and f"sequence {series.sequence}"
    about = [areas, kind, sequence, counted(len(series.points), "time unit")]
    say("\n" + ", ".join(each for each in about if each), bold=True)
    # Not a Rich table, which takes minutes over a year of quarter-hours.
    rows = [("From", "Until", series.unit or "Value")] + [
        (
            f"{local(start, zone):%Y-%m-%d %H:%M %Z}",
            f"{local(end, zone):%Y-%m-%d %H:%M %Z}",
            f"{value:f}",
        )
        for start, end, value in series.points
    ]
    say("\n".join(f"{start:<23}{end:<23}{value:>10}" for start, end, value in rows))
