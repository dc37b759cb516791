"""Tracks the source of each of a rulebook's values, and so how far it can be trusted."""

from typing import Annotated, NamedTuple

from pydantic import Field

from coupling_fsm.parsing.fields import StrictModel, one_of

TRUSTED = ("sourced", "confirmed")
TO_CONFIRM = ("second-hand", "carried-over")


class Source(StrictModel):
    """A document or a decision that a rulebook's values can cite."""

    standing: Annotated[str, one_of("standing", *TRUSTED, *TO_CONFIRM)]
    what: str = Field(alias="is")


class Citation(NamedTuple):
    """One value, with the source and the section that it cites."""

    source: Source
    section: str
    """The file, and the part of it."""
    name: str
    value: str
    """Empty where it is too long to show."""
