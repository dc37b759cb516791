"""A market document, with every market time unit written out."""

from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from coupling_fsm.entsoe.reasons import Reason
from coupling_fsm.market_time import TICK, local

Kind = Literal["prices", "capacity", "acknowledgement"]


class Point(NamedTuple):
    """One market time unit and its value."""

    start: datetime
    end: datetime
    value: Decimal


@dataclass(frozen=True)
class Series:
    """One time series: its two areas, its codes and its points."""

    in_domain: str | None
    out_domain: str | None
    sequence: int | None
    """Tells apart several auctions for the same hours."""
    business_type: str | None
    contract: str | None
    auction_type: str | None
    unit: str
    points: tuple[Point, ...]


@dataclass(frozen=True)
class Header:
    """The fields that identify a document, its sender and its receiver."""

    id: str = ""
    revision: int = 1
    type: str | None = None
    sender: str | None = None
    receiver: str | None = None
    is_withdrawn: bool = False
    process: str | None = None
    status: str | None = None


@dataclass(frozen=True)
class MarketDocument:
    """A document of capacity or prices, or an acknowledgement, as it was read."""

    kind: Kind
    header: Header
    series: tuple[Series, ...]
    reasons: tuple[Reason, ...]

    def only_day(self, zone: str) -> date | None:
        """The day that the document is about, unless it is about several or none."""
        points = [point for series in self.series for point in series.points]
        if not points:
            return None
        first = local(min(point.start for point in points), zone).date()
        last = local(max(point.end for point in points) - TICK, zone).date()
        return first if first == last else None

    def as_json(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            **vars(self.header),
            "series": [
                vars(series) | {"points": [*map(_point_as_json, series.points)]}
                for series in self.series
            ],
            "reasons": [reason._asdict() for reason in self.reasons],
        }


def _point_as_json(point: Point) -> dict[str, Any]:
    start, end = (instant.isoformat().replace("+00:00", "Z") for instant in point[:2])
    return {"start": start, "end": end, "value": float(point.value)}
