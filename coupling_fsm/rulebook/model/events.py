"""A partner's event, and the model of the file that gives each event its fields and its effect."""

import hashlib
import re
from datetime import UTC, datetime
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from coupling_fsm.errors import Mistake, quoted
from coupling_fsm.parsing.fields import Model, Several, StrictModel, as_list
from coupling_fsm.rulebook.model import names, vocabulary
from coupling_fsm.rulebook.model.declarations import REGION, SCOPE, EventField, FieldRule, model_of
from coupling_fsm.rulebook.model.names import Title

YES = "yes"
"""The one value of a flag that is set."""

Detail = bool | str | tuple[str, ...]
"""A value that a rule's `carries` has given to its message."""

MARKET_EVENT_TYPES = ("continuous.halted", "continuous.resumed")
RESERVED_TYPES = (
    *MARKET_EVENT_TYPES,
    *("outage.began", "outage.ended", "approval.required", "document.received", "doubt.raised"),
    *("partner.heard", "operator.removed", "clock.set_back", "report.outdated", "feeds.lacking"),
)
"""The service's own. No rulebook's event may have one of these, or begin with `desk.`."""
_TAKEN_FIELDS = (
    *("type", "auction", "delivery_day", "at", "by", "note", SCOPE),
    *("why", "csrf", "token", "edit", "back", "translations"),
)
"""A request, a scenario or the desk's form gives these beside an event's own fields."""


class Input(Model):
    """Something that is put to a session. A type that has no fields uses this class itself."""

    type: str

    def given_fields(self) -> dict[str, Any]:
        """As JSON, without those that were left out."""
        return self.model_dump(
            mode="json", exclude={"type"}, exclude_defaults=True, exclude_none=True
        )


class Event(Input):
    """A partner's report to an auction, with the fields that the rulebook declares for it."""

    model_config = ConfigDict(extra="allow")

    @classmethod
    def of(cls, kind: str, /, **fields: Any) -> Self:
        return cls.model_validate({"type": kind, **fields})

    def __getitem__(self, name: str) -> Any:
        """None for a field that was left out."""
        return (self.model_extra or {}).get(name)

    @cached_property
    def fingerprint(self) -> str:
        """The same for every event with the same content."""
        return hashlib.sha256(self.model_dump_json().encode()).hexdigest()[:16]

    def texts(self, name: str) -> tuple[str, ...]:
        """A field's values in the form in which facts and messages keep them."""
        values = (each for each in as_list(self[name]) if each is not None and each is not False)
        return tuple(filter(None, map(_as_text, values)))


def _as_text(value: object) -> str:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat()
    return YES if value is True else str(value)


def _event_type(name: str) -> str:
    if not re.fullmatch(r"[a-z][a-z0-9_]*(\.[a-z0-9_]+)+", name):
        fix = "Write lower-case words with a dot between them, such as auction.cancelled."
        raise Mistake(f"{quoted(name)} cannot be an event type", fix)
    if name in RESERVED_TYPES or name.startswith("desk."):
        raise Mistake(f"{name} is not a partner's to send to an auction", "Choose another type.")
    return name


class Exclusion(StrictModel):
    """A case in which an event is ignored, with the reason that its sender is given."""

    conditions: vocabulary.Conditions = Field(alias="if")
    because: str


class EventRule(StrictModel):
    """What one type of event has, and what it does."""

    event: Annotated[str, AfterValidator(_event_type)]
    title: Title
    source: str = ""
    scopes: Several[names.Scope] = ()
    """With these, the event has the field `scope`, and other rules may cover its other values."""
    own_fields: dict[names.Word, EventField] = Field(default_factory=dict, alias="fields")
    refuses: Several[names.Word] = ()
    """Fields that would change its meaning if they were passed over, as unknown ones are."""
    borders: Several[names.Border] = ()
    """The borders that the event may name; empty for all."""
    on: Several[names.TrackName] = ()
    """The tracks on which it applies; empty for all."""
    even_after_the_outcome: bool = False
    ignored: tuple[Exclusion, ...] = ()
    do: vocabulary.Actions = ()
    send: vocabulary.Choice[vocabulary.Case[names.MessageId]] = ()
    variant: str | None = None
    carries: vocabulary.Carries = Field(default_factory=vocabulary.Carries)
    repeats: bool = False
    """Whether its message may go out more than once in a session. Only `verify` asks."""

    @cached_property
    def fields(self) -> dict[str, FieldRule]:
        scope = {SCOPE: FieldRule.model_construct(kind=SCOPE)} if self.scopes else {}
        return scope | self.own_fields

    @cached_property
    def model(self) -> type[Model]:
        return model_of(self.fields)

    @cached_property
    def words(self) -> frozenset[str]:
        """Those of its actions."""
        return frozenset(action.word for action in vocabulary.actions_in(self.do))

    def covers(self, event: Event) -> bool:
        """Whether this is the rule for an event of its type."""
        has_region = event["region"] is not None
        fits = has_region if self.is_for_a_region else "region" in self.fields or not has_region
        return fits and (not self.scopes or event[SCOPE] in self.scopes)

    @cached_property
    def is_for_a_region(self) -> bool:
        return any(field.kind == REGION for field in self.own_fields.values())

    def for_a_region(self) -> "EventRule":
        """The same rule, with `region` in place of `border`."""
        fields = {name: each for name, each in self.own_fields.items() if name != "border"}
        same = {name: getattr(self, name) for name in EventRule.model_fields}
        same["own_fields"] = {"region": FieldRule.model_construct(kind=REGION)} | fields
        return EventRule.model_construct(**same)

    @property
    def gives_all_capacity(self) -> bool:
        """Whether it reports every border's capacity. Results only prove that it had come."""
        return "count_atc_as_published" in self.words and "accept_results" not in self.words

    @model_validator(mode="after")
    def _has_free_names(self) -> Self:
        for name in self.own_fields:
            if name in _TAKEN_FIELDS:
                raise Mistake("this name is taken", "Choose another.", at=("fields", name))
        return self


class OfferRule(StrictModel):
    """A message that the desk gets ready after an event, to send or to dismiss."""

    source: str
    after: names.EventType
    conditions: vocabulary.Conditions = Field((), alias="if")
    lasts_while: vocabulary.Conditions = Field((), alias="while")
    """It also ends when the track or the outcome changes."""
    send: names.MessageId
    carries: vocabulary.Carries = Field(default_factory=vocabulary.Carries)
    because: str


class EventRules(StrictModel):
    """The whole events file."""

    events: tuple[EventRule, ...]
    offers: dict[names.Word, OfferRule] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_one_rule_for_each(self) -> Self:
        for index, rule in enumerate(self.events):
            for other in (each for each in self.events[:index] if each.event == rule.event):
                if not (rule.scopes and other.scopes) or {*rule.scopes} & {*other.scopes}:
                    fix = "Keep one, or give each its own `scopes`."
                    raise Mistake(f"a second rule for {rule.event}", fix, at=("events", index))
        return self
