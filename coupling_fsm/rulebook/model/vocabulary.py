"""The conditions and actions that a rulebook may name, and the argument that each takes.

The engine gives each word its meaning. A name from a file is only ever looked up here, or among
the rulebook's own facts, so a rulebook cannot run code.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Any, Generic, NamedTuple, TypeVar

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    model_validator,
)

from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.parsing.fields import Model, Several, StrictModel, as_list, one_of
from coupling_fsm.rulebook.model import names
from coupling_fsm.rulebook.model.declarations import BORDER, DEADLINE, PARTY, TIME, TRACK
from coupling_fsm.rulebook.model.times import Time

T = TypeVar("T")

FROM_THE_EVENT = "event."
"""What stands before the name of a field, wherever a rule reads one."""
FACT, FIELD, IF = "fact", "field", "if"
"""The words of the clauses that are not written with a word of their own."""
CHANGES = ("set", "add", "remove", "clear")


@dataclass(frozen=True)
class Clause:
    """A word as a rulebook uses it: `atc_missing`, or `coupled: BORDER`."""

    word: str
    arguments: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Word:
    """The definition of one condition or action: its argument, and what it needs."""

    argument: Any = None
    reads_clock: bool = False
    needs_event: bool = False
    needs_fields: Mapping[str, str] = field(default_factory=dict)
    """The fields of the event that it reads, each with its kind."""

    @cached_property
    def adapter(self) -> TypeAdapter[dict[str, Any]]:
        # Validated together with its key, so that a problem's path leads to the right line.
        return TypeAdapter(dict[str, self.argument])  # type: ignore[name-defined]


class Values(NamedTuple):
    """A fact's or a field's name, with the values that a clause tests for or changes."""

    name: str
    values: tuple[str, ...] = ()


def _name_in(kind: str, value: object) -> str:
    if not (isinstance(value, str) or (isinstance(value, dict) and len(value) == 1)):
        fix = "Write `name` or `name: argument`, and put several in a list."
        raise Mistake(f"is not one {kind}", fix)
    return value if isinstance(value, str) else str(next(iter(value)))


def _clause(kind: str, name: str, word: Word, value: Any, info: ValidationInfo) -> Clause:
    if word.argument is None:
        if isinstance(value, dict):
            raise Mistake(f"the {kind} {name} takes no argument", f"Write just `{name}`.")
        return Clause(name)
    if isinstance(value, str) or value[name] is None:
        raise Mistake(f"the {kind} {name} needs an argument", f"Write `{name}: ...`.")
    return Clause(name, (word.adapter.validate_python(value, context=info.context)[name],))


def _condition(value: object, info: ValidationInfo) -> Clause:
    name, facts = _name_in("condition", value), info.context.names["fact"] if info.context else ()
    if name in CONDITIONS:
        return _clause("condition", name, CONDITIONS[name], value, info)
    if not (name in facts or name.startswith(FROM_THE_EVENT)):
        raise unknown("condition", name, [*CONDITIONS, *facts])
    values = () if value == name else _clause("condition", name, _TEST, value, info).arguments[0]
    word = FACT if name in facts else FIELD
    return Clause(word, (Values(name.removeprefix(FROM_THE_EVENT), values),))


def _action(value: object, info: ValidationInfo) -> Clause:
    if isinstance(value, dict) and "then" in value:
        return Clause(IF, (Case[Actions].model_validate(value, context=info.context),))
    if (name := _name_in("action", value)) not in ACTIONS:
        raise unknown("action", name, ACTIONS)
    return _clause("action", name, ACTIONS[name], value, info)


Condition = Annotated[Clause, PlainValidator(_condition)]
Conditions = Several[Condition]
"""All of them must hold."""
Actions = Several[Annotated[Clause, PlainValidator(_action)]]


class Case(StrictModel, Generic[T]):
    """One branch of a choice: a value, and the conditions under which it is chosen."""

    conditions: Conditions = Field((), alias="if")
    then: T


def as_cases(value: object) -> Sequence[Any]:
    return as_list({"then": value} if isinstance(value, str) else value)


Choice = Annotated[tuple[T, ...], BeforeValidator(as_cases)]
"""One value, or cases of which the first that holds is taken."""


class WindowRule(StrictModel):
    """The times of a window that an action opens."""

    opens: Time
    closes: Time
    not_before: Time | None = None
    """It opens no sooner than this, and still closes on time."""


class DecoupledBy(StrictModel):
    """The argument that asks whether a given step decoupled a border."""

    border: names.Border
    by: names.StepName


class Excused(StrictModel):
    """The borders and parties from which nothing more is awaited."""

    borders: Several[names.Border] = ()
    parties: Several[names.Party] = ()


class AlertRule(StrictModel):
    """An alert that an action raises."""

    cause: names.Word
    text: str
    advice: str = ""


BORDER_GROUPS = ("lacking_atc", "just_decoupled")
_BORDER_LIST = TypeAdapter(tuple[names.Border, ...])


def _borders(value: object, info: ValidationInfo) -> str | tuple[str, ...]:
    if not isinstance(value, str):
        return _BORDER_LIST.validate_python(value, context=info.context)
    groups = [*BORDER_GROUPS, *(info.context.names["fact of borders"] if info.context else ())]
    if value not in groups:
        raise unknown("group of borders", value, [*groups, "[a list of borders]"])
    return value


def flags_alone(value: object) -> object:
    """`set: a_flag` needs no value."""
    is_names = all(isinstance(each, str) for each in as_list(value))
    return dict.fromkeys(as_list(value), ()) if is_names else value


Borders = Annotated[str | tuple[str, ...], PlainValidator(_borders)]
Changes = dict[names.FactName, Several[str]]
_TEST = Word(Annotated[Several[str], Field(min_length=1)])

CONDITIONS: Mapping[str, Word] = {
    "all": Word(Conditions),
    "any": Word(Conditions),
    "not": Word(Conditions),
    "atc_missing": Word(),
    "no_atc_at_all": Word(),
    "has_atc": Word(names.Border),
    "coupled": Word(names.Border),
    "just_decoupled": Word(DecoupledBy),
    "book_missing": Word(),
    "our_book_missing": Word(),
    "no_final_results": Word(),
    "track": Word(Several[names.TrackName]),
    "ran": Word(names.StepName),
    "sent": Word(names.MessageId),
    "warned": Word(),
    "is_news": Word(needs_event=True),
    "possible": Word(names.TrackName, reads_clock=True),
    "before": Word(Time, reads_clock=True),
    "after": Word(Time, reads_clock=True),
    "t_before": Word(Time, reads_clock=True),
    "later": Word(tuple[Time, Time], reads_clock=True),
}


def _of_event(**fields: str) -> Word:
    return Word(needs_event=True, needs_fields=fields)


ACTIONS: Mapping[str, Word] = {
    "set": Word(Annotated[Changes, BeforeValidator(flags_alone)]),
    "add": Word(Changes),
    "remove": Word(Changes),
    "clear": Word(Several[names.FactName]),
    "alert": Word(AlertRule),
    "record_atc": _of_event(border=BORDER),
    "count_atc_as_published": Word(),
    "record_book": _of_event(party=PARTY),
    "count_our_book_as_delivered": Word(),
    "postpone": _of_event(deadline=DEADLINE, to=TIME),
    "bring_forward": Word(names.TimeName),
    "await_results": Word(),
    "accept_results": _of_event(source=TRACK),
    "finish_on_this_track": _of_event(source=TRACK),
    "finish": Word(names.Outcome),
    "start_second_auction": _of_event(),
    "start_second_auction_on_threshold": _of_event(source=TRACK),
    "excuse": Word(Excused),
    "decouple": Word(Borders),
    "reopen_if_time_allows": Word(WindowRule),
    "close_the_book": Word(),
    "close_shadow_auction": _of_event(border=BORDER),
}

WORDS_OF: Mapping[object, Mapping[str, Word]] = {_condition: CONDITIONS, _action: ACTIONS}
"""By the validator that reads them."""


def clauses_in(conditions: Iterable[Clause]) -> Iterator[Clause]:
    """Every one of these conditions, the nested ones too."""
    for clause in conditions:
        yield clause
        if clause.word in ("all", "any", "not"):
            yield from clauses_in(clause.arguments[0])


def words_in(conditions: Iterable[Clause]) -> Iterator[str]:
    return (clause.word for clause in clauses_in(conditions))


def facts_in(conditions: Iterable[Clause]) -> set[str]:
    return {clause.arguments[0].name for clause in clauses_in(conditions) if clause.word == FACT}


def actions_in(actions: Iterable[Clause]) -> Iterator[Clause]:
    """Every one of these actions that may be performed, whatever its condition."""
    for action in actions:
        yield from actions_in(action.arguments[0].then) if action.word == IF else [action]


def facts_changed_by(actions: Iterable[Clause], words: Sequence[str] = CHANGES) -> set[str]:
    return {
        name for each in actions_in(actions) if each.word in words for name in each.arguments[0]
    }


OTHERS_BOOKS = "others_missing_books"
_FROM_A_FACT = "fact."
_CONDITIONS = TypeAdapter(Conditions)
_OWN_KEYS = ("borders", "parties")
_TAKEN = ("at", "id", "variant", "step", "track", "market", "details")
"""A trace and an approval list a message's details beside these."""


class Source(NamedTuple):
    """The fact or the event's field from which a detail takes its values, or `OTHERS_BOOKS`."""

    word: str
    name: str


def _detail(value: object, info: ValidationInfo) -> Source | tuple[Clause, ...]:
    if value == OTHERS_BOOKS:
        return Source(OTHERS_BOOKS, "")
    if isinstance(value, str) and value.startswith(FROM_THE_EVENT):
        return Source(FIELD, value.removeprefix(FROM_THE_EVENT))
    if isinstance(value, str) and value.startswith(_FROM_A_FACT):
        name = value.removeprefix(_FROM_A_FACT)
        if info.context and name not in info.context.names["fact"]:
            raise unknown("fact", name, info.context.names["fact"])
        return Source(FACT, name)
    return _CONDITIONS.validate_python(value, context=info.context)


class Carries(Model):
    """A message's borders and parties, and its details under names of the rulebook's choice."""

    model_config = {"extra": "allow"}  # noqa: RUF012 - pydantic's own attribute
    __pydantic_extra__: dict[names.Word, Annotated[Any, PlainValidator(_detail)]] = Field(
        init=False
    )

    borders: Borders = ()
    parties: Annotated[str, one_of("group of parties", "missing_books")] | None = None

    @cached_property
    def sources(self) -> dict[str, Source]:
        return {name: each for name, each in self._details.items() if isinstance(each, Source)}

    @cached_property
    def possibilities(self) -> dict[str, tuple[Clause, ...]]:
        """The details that say whether something is possible, each with its conditions."""
        return {name: each for name, each in self._details.items() if not isinstance(each, Source)}

    @property
    def _details(self) -> dict[str, Any]:
        return self.model_extra or {}

    @model_validator(mode="before")
    @classmethod
    def _has_free_names(cls, data: Any) -> Any:
        for name in data if isinstance(data, dict) else ():
            if name in _TAKEN:
                raise Mistake("this name is taken", "Choose another.", at=(name,))
            if f"{name}s" in _OWN_KEYS and not str(data[name]).startswith(FROM_THE_EVENT):
                raise unknown("key", name, _OWN_KEYS, at=(name,))
        return data
