"""The model of the file of ENTSO-E's codes, by which documents name borders and auctions."""

from typing import Annotated

from pydantic import Field, StringConstraints

from coupling_fsm.parsing.fields import Several, StrictModel
from coupling_fsm.rulebook.model import names

Eic = Annotated[str, StringConstraints(pattern=r"^[0-9A-Z-]{16}$")]
Area = Annotated[Several[Eic], Field(min_length=1)]
"""Any of the codes that it goes by."""

# For a rulebook that does not list these codes. `bsp-2021/entsoe.yaml` says what each means.
_OF_ANY_HORIZON = ("A07", "A11", "A15", "A73")
_DAY_AHEAD, _INTRADAY = ("A01", "A43", "A48"), ("A02", "A18", "A19", "A40", "A44", "A49")
_DAILY_CONTRACTS, _INTRADAY_CONTRACTS = {"A01"}, {"A07", "A14", "A15", "A16"}
_STATUSES = ("A02", "A04", "A05", "A06", "A07", "A14", "A15", "A17", "A31", "A32", "A37", "A74")
_AUCTION_TYPES = ("A01", "A02", "A03", "A04", "A05", "A07", "A08")


class AuctionCodes(StrictModel):
    """The codes by which a time series is known to be for one auction."""

    contracts: Several[str]
    """A series that names another kind of contract is for another auction."""
    sequence: int | None = None
    """The same, for a series of prices that has a sequence."""
    processes: Several[str] | None = None
    """A document that names another process is for another horizon, or is a forecast."""


class EntsoeCodes(StrictModel):
    """The whole file of codes."""

    price_area: Area
    price_unit: str = "EUR/MWH"
    offers: Several[str]
    """The business types that count as ATC."""
    statuses: Several[str] = _STATUSES
    """A document that is marked with any other does not count."""
    auction_types: Several[str] = _AUCTION_TYPES
    estimates: Several[str] = ("A61",)
    """The types of document that count only at `estimate_minutes` or a finer resolution."""
    estimate_minutes: int = Field(60, ge=1, le=100_000)
    borders: dict[names.Border, tuple[Area, Area]]
    regions: dict[str, Area] = Field(default_factory=dict)
    """The code of each region's flow-based domain."""
    auctions: dict[names.AuctionName, AuctionCodes] = Field(default_factory=dict)

    def processes_of(self, auction: str) -> tuple[str, ...]:
        """Those that are listed, or else those that go with the auction's contracts."""
        own = self.auctions.get(auction)
        if own and own.processes is not None:
            return own.processes
        contracts = set(own.contracts if own else ())
        fitting: tuple[str, ...] = _DAY_AHEAD if contracts & _DAILY_CONTRACTS else ()
        fitting += _INTRADAY if contracts & _INTRADAY_CONTRACTS else ()
        return (fitting or _DAY_AHEAD + _INTRADAY) + _OF_ANY_HORIZON
