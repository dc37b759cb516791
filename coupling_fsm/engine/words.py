"""A rulebook's times, conditions and actions in plain words.

`Words` describes a rule in general, for timetables and diagrams. `reasons_for` says why a step ran
in one session. Both take each condition's phrases from the one table here.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from coupling_fsm.engine import facts
from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.market_time import (
    DAWN_OF_TIME,
    END_OF_TIME,
    local,
    round_up_to_minute,
    time_of_day,
)
from coupling_fsm.rulebook.declarations import FLAG, FieldRule
from coupling_fsm.rulebook.event_rules import EventRule
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.timeline import Entry, Step
from coupling_fsm.rulebook.times import RESULTS_DUE, RelativeTime, T, TimeRule
from coupling_fsm.rulebook.timetable import ANY_DAY, timetable_of
from coupling_fsm.rulebook.vocabulary import (
    FACT,
    FIELD,
    FROM_THE_EVENT,
    IF,
    Case,
    Clause,
    Values,
    WindowRule,
)

_GROUPS = {
    "lacking_atc": "the borders without ATC",
    "just_decoupled": "the borders that it decouples",
}
_UNCONDITIONAL = (Clause("no_final_results"),)
"""What a step with no `if` rests on, since no step runs after the outcome."""


class _Phrases(NamedTuple):
    """How one condition is said. The braces take its argument."""

    if_true: str
    if_false: str
    as_reason: Callable[[Evaluation], str] | None = None
    """It with the session's own facts. A condition with none is too technical to be a reason."""
    denial_is_a_reason: bool = False


_CONDITIONS = {
    "atc_missing": _Phrases(
        "a border lacks ATC",
        "every border has ATC",
        lambda it: f"there is no ATC for {', '.join(it.borders_lacking_atc)}",
    ),
    "book_missing": _Phrases(
        "an order book is missing",
        "every order book is in",
        lambda it: f"there is no order book from {', '.join(it.missing_books)}",
    ),
    "no_final_results": _Phrases(
        "there are no final results",
        "there are final results",
        lambda it: f"there are no final {it.session.track} results",
    ),
    "warned": _Phrases("the market has been warned", "the market has not been warned"),
    "is_news": _Phrases("it changes something", "it changes nothing"),
    "coupled": _Phrases("{} is coupled", "{} is decoupled", denial_is_a_reason=True),
    "has_atc": _Phrases("{} has ATC", "{} lacks ATC"),
    "track": _Phrases("the track is {}", "the track is not {}"),
    "ran": _Phrases("the step {} has run", "the step {} has not run"),
    "sent": _Phrases("{} has been sent", "{} has not been sent"),
    "possible": _Phrases("the {} track is possible", "the {} track is not possible"),
    "before": _Phrases("it is before {}", "it is {} or later"),
    "after": _Phrases("it is after {}", "it is not after {}"),
    "t_before": _Phrases("t is before {}", "t is {} or later"),
    "later": _Phrases("{} is after {}", "{} is not after {}"),
    "just_decoupled": _Phrases(
        "{} has just been decoupled by {}", "{} has not just been decoupled by {}"
    ),
}


def reasons_for(evaluation: Evaluation, step: Step) -> tuple[str, ...]:
    """Say why a step runs: those of its conditions that hold."""
    return tuple(_reasons(evaluation, step.conditions or _UNCONDITIONAL))


def _reasons(evaluation: Evaluation, conditions: Iterable[Clause]) -> Iterator[str]:
    for clause in conditions:
        if not holds(evaluation, [clause]):
            continue
        if clause.word in ("all", "any"):
            yield from _reasons(evaluation, clause.arguments[0])
        elif clause.word == "not":
            for denied in clause.arguments[0]:
                if denied.word == FACT:
                    yield _fact(evaluation.auction, denied.arguments[0], is_denied=True)
                elif (phrases := _CONDITIONS.get(denied.word)) and phrases.denial_is_a_reason:
                    yield phrases.if_false.format(*denied.arguments)
        elif clause.word == FACT:
            test = clause.arguments[0]
            held = ", ".join(facts.matching(evaluation, test))
            yield _fact(evaluation.auction, Values(test.name, (held,)))
        elif as_reason := _CONDITIONS[clause.word].as_reason:
            yield as_reason(evaluation)


def _fact(auction: Auction, test: Values, *, is_denied: bool = False) -> str:
    fact, name = auction.terms.facts[test.name], spaced(test.name)
    if fact.kind == FLAG:
        usual = f"{name} is not set" if is_denied else f"{name} is set"
    else:
        usual = f"there is no {name} ({{}})" if is_denied else f"there is {name} ({{}})"
    text = (fact.otherwise if is_denied else fact.means) or usual
    if test.values:
        return text.replace("{}", " or ".join(test.values))
    return re.sub(r":? \(?\{\}\)?", "", text)


def spaced(name: str) -> str:
    return " ".join(w.upper() if w in ("atc", "ccp", "jao") else w for w in re.split("[_ ]", name))


def as_sentence(text: str) -> str:
    """With a capital first, and unlike `str.capitalize` with the rest as it is."""
    return text[:1].upper() + text[1:]


def minutes(length: timedelta) -> int:
    return length // timedelta(minutes=1)


@dataclass(frozen=True)
class Words:
    """Describes one auction's rules in English, for alerts and timetables alike."""

    auction: Auction
    delivery_day: date = ANY_DAY
    t: datetime | None = None
    """If it is known, the times that count from it are shown on the clock."""

    def time(self, rule: TimeRule) -> str:
        known = ((T, self.t),) if self.t else ()
        if isinstance(rule, RelativeTime) and rule.name in {T, RESULTS_DUE} - dict(known).keys():
            return spaced(rule.name) + (f"{minutes(rule.offset):+}" if rule.offset else "")
        moment = local(
            timetable_of(self.auction, self.delivery_day, known).at(rule), self.auction.zone
        )
        days = (moment.date() - self.auction.trading_day(self.delivery_day)).days
        day = {0: "", -1: " the day before", 1: " the day after"}.get(days, f" on day {days:+}")
        return time_of_day(moment) + day

    def as_run_by(self, step: Step) -> "Words | None":
        """The words for the step at its earliest time, if that is one on the clock."""
        starts = timetable_of(self.auction, self.delivery_day).of_step(step, None).starts
        return (
            replace(self, t=round_up_to_minute(starts))
            if DAWN_OF_TIME < starts < END_OF_TIME
            else None
        )

    def when(self, step: Step) -> str:
        if step.at:
            return self.time(step.at)
        if step.since and step.until:
            return f"{self.time(step.since)}\N{EN DASH}{self.time(step.until)}"
        ends = {"from": step.since, "after": step.after, "until": step.until, "up to": step.through}
        return (
            " ".join(f"{word} {self.time(rule)}" for word, rule in ends.items() if rule)
            or "at once"
        )

    def conditions(self, clauses: Sequence[Clause], joint: str = "and") -> str:
        parts = [self._condition(clause, is_alone=len(clauses) == 1) for clause in clauses]
        return f", {joint} ".join(parts)

    def cause(self, step: Step) -> str:
        return self.conditions(step.conditions or _UNCONDITIONAL)

    def choice(self, cases: Iterable[Case[str]], show: Callable[[str], str] = str) -> str:
        return ", else ".join(
            show(case.then) + (f" if {self.conditions(case.conditions)}" if case.conditions else "")
            for case in cases
        )

    def message(self, step: Step) -> str:
        return self.choice(step.send) + (f" ({step.variant})" if step.variant else "")

    def consequence(self, step: Step) -> str:
        parts = [f"leave: {self.choice(step.leave, spaced)}"] if step.leave else []
        timed = self.as_run_by(step)
        for action in step.do:
            parts.append(self.action(action))
            if timed and action.word == "reopen_if_time_allows":
                t = timed.time(RelativeTime(T))
                parts[-1] += f" ({timed.window(action.arguments[0])} if t is {t})"
        if step.shadow_auction:
            parts.append(f"shadow auction: {spaced(step.shadow_auction)}")
        if step.warns_of:
            parts.append(f"warns of the {spaced(step.warns_of)}")
        if step.repeats_after:
            parts.append(f"can run again after each {' or '.join(step.repeats_after)}")
        return "; ".join(parts)

    def action(self, clause: Clause) -> str:
        word = clause.word
        argument: Any = clause.arguments[0] if clause.arguments else None
        if word == IF:
            then = ", ".join(map(self.action, argument.then))
            cause = self.conditions(argument.conditions)
            return f"[if {cause}: {then}]" if cause else then
        said: dict[str, Callable[[Any], str]] = {
            "decouple": lambda group: f"decouple {self.borders(group)}",
            "finish": lambda outcome: f"the outcome is {spaced(outcome)}",
            "reopen_if_time_allows": lambda it: f"reopen the book {self.window(it)} if time allows",
            "excuse": lambda who: f"no longer await {', '.join(who.borders + who.parties)}",
            "alert": lambda alert: f"alert the desk ({spaced(alert.cause)})",
            "clear": lambda names: f"clear {', '.join(map(spaced, names))}",
        }
        if word in ("set", "add", "remove"):
            return ", ".join(_change(word, *each) for each in argument.items())
        return said[word](argument) if word in said else spaced(word)

    def fields(self, rule: EventRule) -> str:
        def kind(field: FieldRule) -> str:
            return "optional, " * (not field.is_required) + "several, " * field.several + field.kind

        return ", ".join(f"{name} ({kind(field)})" for name, field in rule.own_fields.items())

    def borders(self, group: str | tuple[str, ...]) -> str:
        if isinstance(group, str):
            return _GROUPS.get(group, f"the {spaced(group)}")
        return ", ".join(group)

    def window(self, rule: WindowRule | None) -> str:
        if not rule:
            return "no reopening"
        limit = f", not before {self.time(rule.not_before)}" if rule.not_before else ""
        return f"{self.time(rule.opens)} to {self.time(rule.closes)}{limit}"

    def entry(self, entry: Entry) -> str:
        return f"{self.window(entry.window)}; results due {self.time(entry.results_due)}"

    def _condition(self, clause: Clause, *, is_alone: bool, is_denied: bool = False) -> str:
        if clause.word == FACT:
            return _fact(self.auction, clause.arguments[0], is_denied=is_denied)
        if clause.word == FIELD:
            name, values = clause.arguments[0]
            return f"its {spaced(name)} is {'not ' * is_denied}{' or '.join(values) or 'given'}"
        if phrases := _CONDITIONS.get(clause.word):
            names = [name for argument in clause.arguments for name in self._names(argument)]
            return (phrases.if_false if is_denied else phrases.if_true).format(*names)
        (inner,) = clause.arguments
        if (
            clause.word == "not"
            and len(inner) == 1
            and inner[0].word in (*_CONDITIONS, FACT, FIELD)
        ):
            return self._condition(inner[0], is_alone=is_alone, is_denied=True)
        text = self.conditions(inner, "or" if clause.word == "any" else "and")
        return f"not [{text}]" if clause.word == "not" else text if is_alone else f"[{text}]"

    def _names(self, argument: Any) -> list[str]:
        if isinstance(argument, TimeRule):
            return [self.time(argument)]
        if isinstance(argument, tuple) and any(isinstance(each, TimeRule) for each in argument):
            return [*map(self.time, argument)]
        if isinstance(argument, tuple):
            return [" or ".join(argument)]
        return [argument] if isinstance(argument, str) else [value for _, value in argument]


def _change(word: str, fact: str, values: tuple[str, ...]) -> str:
    named = ", ".join(value.replace(FROM_THE_EVENT, "its ") for value in values)
    if word == "set":
        return f"set {spaced(fact)}" + f" to {named}" * bool(values)
    return f"{word} {named} {'to' if word == 'add' else 'from'} {spaced(fact)}"
