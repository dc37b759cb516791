"""The kinds of name that a rulebook defines. Each is checked wherever it is used."""

from typing import Annotated

from pydantic import StringConstraints

from coupling_fsm.parsing.fields import known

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
Scope = Annotated[str, known("scope")]
ShadowTimetableName = Annotated[str, known("shadow auction timetable")]
StepName = Annotated[str, known("step")]
TimeName = Annotated[str, known("time")]
TimelineName = Annotated[str, known("timeline")]
TrackName = Annotated[str, known("track")]

NO_RESULTS = "no_results"
"""The one outcome that is not a track."""
