"""The model of a timeline's file: steps, and perhaps a track, procedures or a special auction."""

from functools import cached_property
from typing import Annotated, Self

from pydantic import Field, model_validator

from coupling_fsm.errors import Mistake
from coupling_fsm.parsing.fields import Number, Several, StrictModel
from coupling_fsm.rulebook.model import names, vocabulary
from coupling_fsm.rulebook.model.names import Title
from coupling_fsm.rulebook.model.times import FixedTime, Minutes, StepTime, Time, TimeRule


class PriceRange(StrictModel):
    """A lowest and a highest price."""

    min: Number
    max: Number

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if self.min >= self.max:
            raise Mistake(f"min {self.min} is not below max {self.max}", "Correct one of the two.")
        return self


class Step(StrictModel):
    """One row of the timetable: when it runs, on what conditions, and what it does and sends."""

    number: int = Field(alias="step")
    name: str
    source: str
    procedure: names.ProcedureName | None = None
    on: Several[names.TrackName] = ()
    """Filled in on loading with the file's own track, or else the first one."""

    at: StepTime | None = None
    since: StepTime | None = Field(None, alias="from")
    after: StepTime | None = None
    """Like `from`, but without that instant."""
    until: StepTime | None = None
    through: StepTime | None = None
    """Like `until`, but with that instant."""
    lapses_at: StepTime | None = None
    warns_of: names.TimeName | None = None
    conditions: vocabulary.Conditions = Field((), alias="if")
    carries_out: Several[str] = ()
    """The pending decisions that it acts on."""
    repeats_after: Several[names.EventType] = ()
    """It runs once, and may run once more after each of these events."""

    send: Annotated[vocabulary.Choice[vocabulary.Case[names.MessageId]], Field(min_length=1)]
    approved_as: Several[str] = ()
    """An `approval` list that names one of these messages guards this step's too."""
    variant: str | None = None
    carries: vocabulary.Carries = Field(default_factory=vocabulary.Carries)
    leave: vocabulary.Choice[vocabulary.Case[names.EntryName]] = ()
    do: vocabulary.Actions = ()
    shadow_auction: names.ShadowTimetableName | None = None

    @property
    def is_warning(self) -> bool:
        return self.warns_of is not None

    @cached_property
    def is_decisive(self) -> bool:
        """Whether it ends the session, or moves it to another track."""
        words = {action.word for action in vocabulary.actions_in(self.do)}
        return bool(self.leave) or "finish" in words

    @property
    def bounds(self) -> list[TimeRule]:
        """Its instant, or the ends of its span."""
        return [t for t in (self.at, self.since, self.after, self.until, self.through) if t]

    @cached_property
    def facts(self) -> frozenset[str]:
        """Those that its conditions read."""
        return frozenset(vocabulary.facts_in(self.conditions))

    @model_validator(mode="after")
    def _has_one_kind_of_time(self) -> Self:
        if (self.since and self.after) or (self.until and self.through):
            fix = "Keep one of `from` and `after`, and one of `until` and `through`."
            raise Mistake("the span has an end twice", fix)
        if self.at and (self.since or self.after or self.until or self.through):
            raise Mistake("has both an instant and a span", "Keep `at`, or the span.", at=("at",))
        words = vocabulary.CONDITIONS.keys() & vocabulary.words_in(self.conditions)
        if timed := sorted(word for word in words if vocabulary.CONDITIONS[word].reads_clock):
            fix = "Say when the step runs with `at`, `from` and `until`."
            raise Mistake(f"a step's condition cannot use {timed[0]}", fix, at=("if",))
        return self

    @model_validator(mode="after")
    def _either_warns_or_acts(self) -> Self:
        if self.is_warning and (self.do or self.leave):
            raise Mistake("a warning only sends", "Remove `warns_of`.", at=("warns_of",))
        if not (self.is_warning or self.do or self.leave):
            fix = "Name the deadline that it warns of in `warns_of`, or add `do` or `leave`."
            raise Mistake("the step neither warns nor acts", fix)
        return self

    @model_validator(mode="after")
    def _always_has_a_choice(self) -> Self:
        for key, cases in (("send", self.send), ("leave", self.leave)):
            if cases and cases[-1].conditions:
                raise Mistake("no case may hold", "End with a case that has no `if`.", at=(key,))
        return self


class Procedure(StrictModel):
    """What the day awaits by a normal time, and the timeline that follows if it is late."""

    source: str
    awaits: names.EventType
    normal_time: FixedTime
    missed_if: vocabulary.Conditions = ()
    then: names.TimelineName
    overdue_at: FixedTime | None = None
    """From then the desk is alerted while something is missing that no step acts on."""


class Entry(StrictModel):
    """One way into a track: a row of the leave table."""

    source: str
    window: vocabulary.WindowRule | None = None
    results_due: Time


class Track(StrictModel):
    """One way in which the auction can be run, such as coupled or isolated."""

    name: str
    title: Title
    follows: Several[names.TrackName] = ()
    keeps: Several[names.Border] = ()
    last_deadline: names.TimeName
    possible_if: vocabulary.Conditions = ()
    entries: dict[str, Entry] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _is_not_circular(self) -> Self:
        if "possible" in vocabulary.words_in(self.possible_if):
            fix = "Write that track's conditions out."
            raise Mistake("cannot itself use possible", fix, at=("possible_if",))
        return self


class SecondAuction(StrictModel):
    """The rules for one more round of bidding."""

    source: str
    thresholds: PriceRange
    on: Several[names.TrackName]
    send: names.MessageId
    opens: Time
    lasts: Minutes


class ShadowTimetable(StrictModel):
    """The times of the shadow auctions."""

    source: str
    bids_close: Time | None = None
    results_due: Time | None = None


class Timeline(StrictModel):
    """The whole of a timeline's file."""

    name: str = Field(alias="timeline")
    follows: Several[names.TimelineName] = ()
    track: Track | None = None
    procedures: dict[str, Procedure] = Field(default_factory=dict)
    second_auction: SecondAuction | None = None
    shadow_auctions: dict[str, ShadowTimetable] = Field(default_factory=dict)
    steps: tuple[Step, ...] = ()
