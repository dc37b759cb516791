"""A rulebook's times, conditions and actions, as the desk says them."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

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
_FACTS = {
    "atc_missing": ("a border lacks ATC", "every border has ATC"),
    "book_missing": ("an order book is missing", "every order book is in"),
    "ccp_failure": ("a CCP has failed", "no CCP has failed"),
    "calculation_problem": ("the calculation has a problem", "the calculation has no problem"),
    "preliminary_results": ("there are preliminary results", "there are no preliminary results"),
    "has_atc": ("{} has ATC", "{} lacks ATC"),
    "coupled": ("{} is coupled", "{} is decoupled"),
    "risk": ("a risk ({}) is flagged", "no risk ({}) is flagged"),
    "declared": ("decoupling ({}) is declared", "decoupling ({}) is not declared"),
    "link": ("the link is reported {}", "the link is not reported {}"),
    "track": ("the track is {}", "the track is not {}"),
    "ran": ("the step {} has run", "the step {} has not run"),
    "sent": ("{} has been sent", "{} has not been sent"),
    "possible": ("the {} track is possible", "the {} track is not possible"),
    "before": ("it is before {}", "it is {} or later"),
    "later": ("{} is after {}", "{} is not after {}"),
    "just_decoupled": ("{} has just been decoupled by {}", "{} has not just been decoupled by {}"),
}


def spaced(name: str) -> str:
    return " ".join(w.upper() if w in ("atc", "ccp", "jao") else w for w in re.split("[_ ]", name))


def minutes(length: timedelta) -> int:
    return length // timedelta(minutes=1)


@dataclass(frozen=True)
class Words:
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
        if clause.word in _FACTS:
            names = [name for argument in clause.arguments for name in self._names(argument)]
            return _FACTS[clause.word][is_denied].format(*names)
        (inner,) = clause.arguments
        if clause.word == "not" and len(inner) == 1 and inner[0].word in _FACTS:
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
