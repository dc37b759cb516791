"""A rulebook's times, conditions and actions in plain words.

`Words` describes a rule in general, for timetables and diagrams. `reasons_for` says why a step ran
in one session. Both take each condition's phrases from the one table here.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, NamedTuple

from coupling_fsm.engine.conditions import holds
from coupling_fsm.engine.evaluation import Evaluation
from coupling_fsm.market_time import local, time_of_day
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.timeline import Entry, Step
from coupling_fsm.rulebook.times import RESULTS_DUE, RelativeTime, T, TimeRule
from coupling_fsm.rulebook.timetable import ANY_DAY, timetable_of
from coupling_fsm.rulebook.vocabulary import Case, Clause, WindowRule

_GROUPS = {
    "lacking_atc": "the borders without ATC",
    "declared": "the declared borders",
    "just_decoupled": "the borders that it decouples",
}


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
    "ccp_failure": _Phrases(
        "a CCP has failed",
        "no CCP has failed",
        lambda it: f"a CCP has failed: {', '.join(sorted(it.session.failed_ccps))}",
    ),
    "calculation_problem": _Phrases(
        "the calculation has a problem",
        "the calculation has no problem",
        lambda _: "a calculation problem is open",
    ),
    "risk": _Phrases(
        "a risk ({}) is flagged",
        "no risk ({}) is flagged",
        lambda it: f"a risk of decoupling ({it.session.risk}) is flagged",
    ),
    "declared": _Phrases(
        "decoupling ({}) is declared",
        "decoupling ({}) is not declared",
        lambda it: f"decoupling ({it.session.declared}) is declared",
    ),
    "link": _Phrases(
        "the link is reported {}",
        "the link is not reported {}",
        lambda it: f"bilateral coupling is reported {it.session.link}",
    ),
    "preliminary_results": _Phrases(
        "there are preliminary results", "there are no preliminary results", denial_is_a_reason=True
    ),
    "coupled": _Phrases("{} is coupled", "{} is decoupled", denial_is_a_reason=True),
    "has_atc": _Phrases("{} has ATC", "{} lacks ATC"),
    "track": _Phrases("the track is {}", "the track is not {}"),
    "ran": _Phrases("the step {} has run", "the step {} has not run"),
    "sent": _Phrases("{} has been sent", "{} has not been sent"),
    "possible": _Phrases("the {} track is possible", "the {} track is not possible"),
    "before": _Phrases("it is before {}", "it is {} or later"),
    "later": _Phrases("{} is after {}", "{} is not after {}"),
    "just_decoupled": _Phrases(
        "{} has just been decoupled by {}", "{} has not just been decoupled by {}"
    ),
}


def reasons_for(evaluation: Evaluation, step: Step) -> tuple[str, ...]:
    """Say why a step runs: those of its conditions that hold."""
    if not step.conditions:
        return (f"there are no final {evaluation.session.track} results",)
    return tuple(_reasons(evaluation, step.conditions))


def _reasons(evaluation: Evaluation, conditions: Iterable[Clause]) -> Iterator[str]:
    for clause in conditions:
        if not holds(evaluation, [clause]):
            continue
        if clause.word in ("all", "any"):
            yield from _reasons(evaluation, clause.arguments[0])
        elif clause.word == "not":
            for denied in clause.arguments[0]:
                if (phrases := _CONDITIONS.get(denied.word)) and phrases.denial_is_a_reason:
                    yield phrases.if_false.format(*denied.arguments)
        elif as_reason := _CONDITIONS[clause.word].as_reason:
            yield as_reason(evaluation)


def spaced(name: str) -> str:
    return " ".join(w.upper() if w in ("atc", "ccp", "jao") else w for w in re.split("[_ ]", name))


def minutes(length: timedelta) -> int:
    return length // timedelta(minutes=1)


@dataclass(frozen=True)
class Words:
    """Describes one auction's rules in English, for alerts and timetables alike."""

    auction: Auction
    delivery_day: date = ANY_DAY

    def time(self, rule: TimeRule) -> str:
        if isinstance(rule, RelativeTime) and rule.name in (T, RESULTS_DUE):
            return spaced(rule.name) + (f"{minutes(rule.offset):+}" if rule.offset else "")
        moment = local(timetable_of(self.auction, self.delivery_day).at(rule), self.auction.zone)
        days = (moment.date() - self.auction.trading_day(self.delivery_day)).days
        day = {0: "", -1: " the day before", 1: " the day after"}.get(days, f" on day {days:+}")
        return time_of_day(moment) + day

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
        return self.conditions(step.conditions) or "there are no final results"

    def choice(self, cases: Iterable[Case[str]], show: Callable[[str], str] = str) -> str:
        return ", else ".join(
            show(case.then) + (f" if {self.conditions(case.conditions)}" if case.conditions else "")
            for case in cases
        )

    def message(self, step: Step) -> str:
        return self.choice(step.send) + (f" ({step.variant})" if step.variant else "")

    def consequence(self, step: Step) -> str:
        parts = [f"leave: {self.choice(step.leave, spaced)}"] if step.leave else []
        parts += filter(None, map(self.action, step.do))
        if step.shadow_auction:
            parts.append(f"shadow auction: {spaced(step.shadow_auction)}")
        if step.warns_of:
            parts.append(f"warns of the {spaced(step.warns_of)}")
        return "; ".join(parts)

    def action(self, clause: Clause) -> str:
        word, arguments = clause.word, clause.arguments
        if word == "decouple":
            return f"decouple {self.borders(*arguments)}"
        if word == "finish":
            return f"the outcome is {spaced(*arguments)}"
        if word == "reopen_if_time_allows":
            return f"reopen the book {self.window(*arguments)}"
        if word == "excuse":
            return f"no longer await {', '.join(arguments[0].borders + arguments[0].parties)}"
        return " ".join([spaced(word), *(name for a in arguments for name in self._names(a))])

    def borders(self, group: str | tuple[str, ...]) -> str:
        return _GROUPS[group] if isinstance(group, str) else ", ".join(group)

    def window(self, rule: WindowRule | None) -> str:
        if not rule:
            return "no reopening"
        limit = f", not before {self.time(rule.not_before)}" if rule.not_before else ""
        return f"{self.time(rule.opens)} to {self.time(rule.closes)}{limit}"

    def entry(self, entry: Entry) -> str:
        return f"{self.window(entry.window)}; results due {self.time(entry.results_due)}"

    def _condition(self, clause: Clause, *, is_alone: bool, is_denied: bool = False) -> str:
        if phrases := _CONDITIONS.get(clause.word):
            names = [name for argument in clause.arguments for name in self._names(argument)]
            return (phrases.if_false if is_denied else phrases.if_true).format(*names)
        (inner,) = clause.arguments
        if clause.word == "not" and len(inner) == 1 and inner[0].word in _CONDITIONS:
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
