"""The model of what the mails say about an exchange."""

from typing import Annotated

from pydantic import AfterValidator, Field, HttpUrl, TypeAdapter

from coupling_fsm.parsing.fields import StrictModel
from coupling_fsm.rulebook.titles import Title

Link = Annotated[str, AfterValidator(lambda text: str(TypeAdapter(HttpUrl).validate_python(text)))]


class Neighbour(StrictModel):
    """The country beyond one border."""

    name: Title
    """In the form that follows "with"."""
    border: Title
    """An adjective for the border, as in "the Italian-Slovenian border"."""


class Links(StrictModel):
    """The pages to which the mails refer."""

    website: Link | None = None
    shadow_auctions: Link = "https://www.jao.eu/"


class Exchange(StrictModel):
    """An exchange's name, its area, its neighbours, and how to reach it."""

    name: Title
    area: Title
    """In the form that can begin a sentence."""
    neighbours: dict[str, Neighbour] = Field(default_factory=dict)
    """By border."""
    phone: Annotated[str, Field(max_length=100)] = ""
    links: Links = Field(default_factory=Links)
