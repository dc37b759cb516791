"""A market document with every time unit written out, and the reason codes for our answer."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from enum import StrEnum
from typing import Any, Literal, NamedTuple

from coupling_fsm.engine.effects import Received
from coupling_fsm.errors import InputError, Problem
from coupling_fsm.market_time import TICK, local
from coupling_fsm.wording.naming import Naming, as_sentence
from coupling_fsm.wording.reasons import why_ignored

Kind = Literal["prices", "capacity", "flow_based", "acknowledgement"]


class Code(StrEnum):
    """The reason codes that we use."""

    ACCEPTED = "A01"
    REJECTED = "A02"
    TIME_INTERVAL = "A04"
    RESOLUTION = "A41"
    QUANTITY = "A42"
    POSITION = "A49"
    VERSION_CONFLICT = "A51"
    TOO_EARLY_OR_LATE = "A57"
    BUSINESS_TYPE = "A62"
    SENDER = "A78"
    PROCESS_TYPE = "A79"
    DOMAIN = "A80"
    CANNOT_BE_PROCESSED = "A94"


class Reason(NamedTuple):
    """A reason code with its explanation."""

    code: str
    text: str = ""


class Rejection(InputError):
    """A problem that has a reason code of its own."""

    def __init__(
        self, code: Code, cause: str, fix: str, file: str = "", line: int | None = None
    ) -> None:
        super().__init__(Problem(cause, fix, file, line))
        self.code = code


class PassedOver(Rejection):
    """Raised for a sound document that has no capacity of this session's, such as a forecast."""


def verdict_on(
    received: Sequence[Received], notes: Sequence[str], naming: Naming, *, is_held: bool
) -> tuple[str, list[Reason]]:
    """The status and reasons for a stored document, from what became of its events."""
    ignored = [why for each in received if (why := why_ignored(each, naming))]
    counted = [
        f"{each.type} {each.fields.get('border') or each.fields.get('region', '')}".strip()
        + " is applied"
        for each in received
        if not each.ignored_because
    ]
    if ignored and not (counted or notes):
        status, verdict = "ignored", Reason(Code.REJECTED, "It is stored, but cannot apply.")
    else:
        status = "held" if is_held else "applied"
        verdict = Reason(Code.ACCEPTED, "; ".join([*counted, *notes]) or "It is stored.")
    late = [Reason(Code.TOO_EARLY_OR_LATE, f"{as_sentence(why)}.") for why in ignored]
    return status, [verdict, *late]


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
    domain: str | None = None
    """The region of a flow-based one, whose values are the numbers of constraints."""

    @property
    def is_capacity(self) -> bool:
        return self.kind in ("capacity", "flow_based")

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
            **({"domain": self.domain} if self.domain else {}),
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


class Offer(NamedTuple):
    """Capacity on one border, in one direction, for a span of time."""

    border: str
    """Or a region, whose domain has no direction."""
    into: int
    """Which of the border's two areas the power would flow into."""
    since: datetime
    until: datetime
