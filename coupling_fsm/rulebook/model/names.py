"""The kinds of name that a rulebook defines, which are checked where they are used, and titles."""

from collections.abc import Mapping
from typing import Annotated

from pydantic import BeforeValidator, Field, StringConstraints

from coupling_fsm.parsing.fields import known

ENGLISH = "en"


# These end up in file names, mail headers and addresses.
Identifier = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$")]
Word = Annotated[str, StringConstraints(pattern=r"^[a-z][a-z0-9_]*$")]
"""The name of a fact, a field or an offer, as its declaration gives it."""

AuctionName = Annotated[str, known("auction")]
Border = Annotated[str, known("border")]
EntryName = Annotated[str, known("entry")]
EventType = Annotated[str, known("event type")]
FactName = Annotated[str, known("fact")]
Language = Annotated[str, known("language")]
MarketName = Annotated[str, known("market")]
MessageId = Annotated[str, known("message")]
Outcome = Annotated[str, known("outcome")]
Party = Annotated[str, known("party")]
ProcedureName = Annotated[str, known("procedure")]
Region = Annotated[str, known("capacity region")]
Scope = Annotated[str, known("scope")]
ShadowTimetableName = Annotated[str, known("shadow auction timetable")]
StepName = Annotated[str, known("step")]
TimeName = Annotated[str, known("time")]
TimelineName = Annotated[str, known("timeline")]
TrackName = Annotated[str, known("track")]

NO_RESULTS = "no_results"
"""The one outcome that is not a track."""


def by_language(value: object) -> object:
    return {ENGLISH: value} if isinstance(value, str) else value


Title = Annotated[
    dict[str, Annotated[str, Field(min_length=1, max_length=200)]],
    BeforeValidator(by_language),
    Field(default_factory=dict),
]
"""A text for each language, or one text for all."""


def in_language(title: Mapping[str, str], language: str = ENGLISH, default: str = "") -> str:
    return title.get(language) or title.get(ENGLISH) or next(iter(title.values()), default)
