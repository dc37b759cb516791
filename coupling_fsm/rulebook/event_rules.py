"""The model of an auction's events file: each event's effect, and when it cannot apply."""

from typing import Self

from pydantic import Field, model_validator

from coupling_fsm.errors import Mistake
from coupling_fsm.parsing.fields import Several, StrictModel
from coupling_fsm.rulebook import names
from coupling_fsm.rulebook.inputs import EVENTS
from coupling_fsm.rulebook.vocabulary import ACTIONS, Action, Case, Choice, Conditions


class Exclusion(StrictModel):
    """A case in which an event is ignored, with the reason that its sender is given."""

    conditions: Conditions = Field(alias="if")
    because: str


class EventRule(StrictModel):
    """What one type of event does."""

    event: names.EventType
    scopes: Several[names.Scope] = ()
    borders: Several[names.Border] = ()
    """The borders that the event may name; empty for all."""
    on: Several[names.TrackName] = ()
    """The tracks on which it applies; empty for all."""
    even_after_the_outcome: bool = False
    ignored: tuple[Exclusion, ...] = ()
    do: Several[Action]
    send: Choice[Case[names.MessageId]] = ()

    @model_validator(mode="after")
    def _fits_its_event(self) -> Self:
        shape = EVENTS[self.event]
        if bool(self.scopes) != ("scope" in shape.model_fields):
            fix = "Give `scopes` for the events that have a scope, and for no other."
            raise Mistake(f"does not fit {self.event}", fix, at=("scopes",))
        for index, action in enumerate(self.do):
            if ACTIONS[action.word].needs_event not in (None, shape):
                cause = f"the action {action.word} cannot take the event {self.event}"
                raise Mistake(cause, "Use an action made for this event.", at=("do", index))
        return self


class EventRules(StrictModel):
    """The whole events file."""

    events: tuple[EventRule, ...]

    @model_validator(mode="after")
    def _has_one_rule_for_each(self) -> Self:
        seen: set[tuple[str, str]] = set()
        for index, rule in enumerate(self.events):
            covered = {(rule.event, scope) for scope in rule.scopes or ("",)}
            if covered & seen:
                raise Mistake(f"a second rule for {rule.event}", "Keep one.", at=("events", index))
            seen |= covered
        return self
