"""The kinds of name that a rulebook defines. Each is checked wherever it is used."""

from typing import Annotated

from coupling_fsm.reading.fields import known

AuctionName = Annotated[str, known("auction")]
Border = Annotated[str, known("border")]
Ccp = Annotated[str, known("CCP")]
DeadlineName = Annotated[str, known("deadline")]
EntryName = Annotated[str, known("entry")]
EventType = Annotated[str, known("event type")]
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
