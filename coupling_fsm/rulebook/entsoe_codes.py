"""The model of the file of ENTSO-E's codes, by which documents name borders and auctions."""

from typing import Annotated

from pydantic import Field, StringConstraints

from coupling_fsm.parsing.fields import Several, StrictModel
from coupling_fsm.rulebook import names

Eic = Annotated[str, StringConstraints(pattern=r"^[0-9A-Z-]{16}$")]
Area = Annotated[Several[Eic], Field(min_length=1)]
"""Any of the codes that it goes by."""


class AuctionCodes(StrictModel):
    """The codes by which a time series is known to be for one auction."""

    contracts: Several[str]
    """A series that names another kind of contract is for another auction."""
    sequence: int | None = None
    """The same, for a series of prices that has a sequence."""


class EntsoeCodes(StrictModel):
    """The whole file of codes."""

    price_area: Area
    price_unit: str = "EUR/MWH"
    offers: Several[str]
    """The business types that count as ATC."""
    borders: dict[names.Border, tuple[Area, Area]]
    auctions: dict[names.AuctionName, AuctionCodes] = Field(default_factory=dict)
