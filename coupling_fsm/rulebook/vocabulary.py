"""The conditions and actions that a rulebook may name, and the argument that each takes.

The engine gives each word its meaning. A name from a file is only ever looked up here, so a
rulebook cannot run code.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Generic, Literal, TypeVar

from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationInfo

from coupling_fsm.errors import Mistake, unknown
from coupling_fsm.parsing.fields import Several, StrictModel, as_list, one_of
from coupling_fsm.rulebook import inputs, names
from coupling_fsm.rulebook.times import Time

T = TypeVar("T")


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
    needs_event: type[inputs.Input] | None = None

    @cached_property
    def adapter(self) -> TypeAdapter[dict[str, Any]]:
        # Validated together with its key, so that a problem's path leads to the right line.
        return TypeAdapter(dict[str, self.argument])  # type: ignore[name-defined]


def _clause(kind: str, words: Mapping[str, Word], value: object, info: ValidationInfo) -> Clause:
    if not (isinstance(value, str) or (isinstance(value, dict) and len(value) == 1)):
        fix = "Write `name` or `name: argument`, and put several in a list."
        raise Mistake(f"is not one {kind}", fix)
    name = value if isinstance(value, str) else next(iter(value))
    if name not in words:
        raise unknown(kind, name, words)
    if words[name].argument is None:
        if isinstance(value, dict):
            raise Mistake(f"the {kind} {name} takes no argument", f"Write just `{name}`.")
        return Clause(name)
    if isinstance(value, str) or value[name] is None:
        raise Mistake(f"the {kind} {name} needs an argument", f"Write `{name}: ...`.")
    return Clause(name, (words[name].adapter.validate_python(value, context=info.context)[name],))


def _condition(value: object, info: ValidationInfo) -> Clause:
    return _clause("condition", CONDITIONS, value, info)


def _action(value: object, info: ValidationInfo) -> Clause:
    return _clause("action", ACTIONS, value, info)


Condition = Annotated[Clause, PlainValidator(_condition)]
Action = Annotated[Clause, PlainValidator(_action)]
Conditions = Several[Condition]
"""All of them must hold."""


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


BORDER_GROUPS = ("lacking_atc", "declared", "just_decoupled")
_BORDER_LIST = TypeAdapter(tuple[names.Border, ...])


def _borders(value: object, info: ValidationInfo) -> str | tuple[str, ...]:
    if not isinstance(value, str):
        return _BORDER_LIST.validate_python(value, context=info.context)
    if value not in BORDER_GROUPS:
        raise unknown("group of borders", value, [*BORDER_GROUPS, "[a list of borders]"])
    return value


Borders = Annotated[str | tuple[str, ...], PlainValidator(_borders)]
LinkWord = Annotated[
    Literal["available", "unavailable"], one_of("word", "available", "unavailable")
]

CONDITIONS: Mapping[str, Word] = {
    "all": Word(Conditions),
    "any": Word(Conditions),
    "not": Word(Conditions),
    "atc_missing": Word(),
    "has_atc": Word(names.Border),
    "coupled": Word(names.Border),
    "just_decoupled": Word(DecoupledBy),
    "book_missing": Word(),
    "ccp_failure": Word(),
    "calculation_problem": Word(),
    "preliminary_results": Word(),
    "risk": Word(Several[names.Scope]),
    "declared": Word(Several[names.Scope]),
    "link": Word(LinkWord),
    "track": Word(Several[names.TrackName]),
    "ran": Word(names.StepName),
    "sent": Word(names.MessageId),
    "possible": Word(names.TrackName, reads_clock=True),
    "before": Word(Time, reads_clock=True),
    "later": Word(tuple[Time, Time], reads_clock=True),
}

ACTIONS: Mapping[str, Word] = {
    "record_atc": Word(needs_event=inputs.AboutBorder),
    "count_atc_as_published": Word(),
    "open_ccp_failure": Word(needs_event=inputs.AboutCcp),
    "close_ccp_failure": Word(needs_event=inputs.AboutCcp),
    "close_every_ccp_failure": Word(),
    "record_book": Word(needs_event=inputs.AboutBook),
    "count_our_book_as_delivered": Word(),
    "open_calculation_problem": Word(),
    "close_calculation_problem": Word(),
    "record_preliminary_results": Word(),
    "record_link": Word(LinkWord),
    "flag_risk": Word(needs_event=inputs.Risk),
    "declare": Word(needs_event=inputs.Declaration),
    "clear_risk_and_declaration": Word(),
    "alert_if_warned": Word(Several[names.MessageId]),
    "postpone": Word(needs_event=inputs.Postponement),
    "accept_results": Word(needs_event=inputs.Results),
    "finish_on_this_track": Word(needs_event=inputs.Results),
    "finish": Word(names.Outcome),
    "start_second_auction": Word(needs_event=inputs.SecondAuctionRequest),
    "start_second_auction_on_threshold": Word(needs_event=inputs.Results),
    "excuse": Word(Excused),
    "decouple": Word(Borders),
    "reopen_if_time_allows": Word(WindowRule),
    "close_shadow_auction": Word(needs_event=inputs.AboutBorder),
}


WORDS_OF: Mapping[object, Mapping[str, Word]] = {_condition: CONDITIONS, _action: ACTIONS}
"""By the validator that reads them."""


def clauses_in(conditions: Iterable[Clause]) -> Iterator[Clause]:
    """Every one of these conditions, the nested ones too."""
    for clause in conditions:
        yield clause
        if CONDITIONS[clause.word].argument is Conditions:
            yield from clauses_in(clause.arguments[0])


def words_in(conditions: Iterable[Clause]) -> Iterator[str]:
    return (clause.word for clause in clauses_in(conditions))
