"""A rulebook's times, conditions and actions in general words, for timetables and diagrams."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Any

from coupling_fsm import market_time
from coupling_fsm.engine import UNCONDITIONAL, fact_as_reason
from coupling_fsm.rulebook.model import Auction, vocabulary
from coupling_fsm.rulebook.model.declarations import FieldRule
from coupling_fsm.rulebook.model.events import EventRule
from coupling_fsm.rulebook.model.timeline import Entry, Step
from coupling_fsm.rulebook.model.times import RESULTS_DUE, RelativeTime, T, TimeRule
from coupling_fsm.rulebook.model.timetable import ANY_DAY, timetable_of
from coupling_fsm.wording.naming import Naming, spaced
from coupling_fsm.wording.reasons import reason_text

_GROUPS = {
    "lacking_atc": "the borders without ATC",
    "just_decoupled": "the borders that it decouples",
}
_CONDITIONS = {
    "atc_missing": ("a border lacks ATC", "every border has ATC"),
    "no_atc_at_all": ("no border has ATC", "a border has ATC"),
    "our_book_missing": ("our order book is missing", "our order book is in"),
    "book_missing": ("an order book is missing", "every order book is in"),
    "no_final_results": ("there are no final results", "there are final results"),
    "warned": ("the market has been warned", "the market has not been warned"),
    "is_news": ("it changes something", "it changes nothing"),
    "coupled": ("{} is coupled", "{} is decoupled"),
    "has_atc": ("{} has ATC", "{} lacks ATC"),
    "track": ("the track is {}", "the track is not {}"),
    "ran": ("the step {} has run", "the step {} has not run"),
    "sent": ("{} has been sent", "{} has not been sent"),
    "possible": ("the {} track is possible", "the {} track is not possible"),
    "before": ("it is before {}", "it is {} or later"),
    "after": ("it is after {}", "it is not after {}"),
    "t_before": ("t is before {}", "t is {} or later"),
    "later": ("{} is after {}", "{} is not after {}"),
    "just_decoupled": ("{} has just been decoupled by {}", "{} has not just been decoupled by {}"),
}
"""What each says if it holds, and if it does not. The braces take its argument."""


def minutes(length: timedelta) -> int:
    return length // timedelta(minutes=1)


@dataclass(frozen=True)
class Words:
    """Describes one auction's rules in English."""

    auction: Auction
    delivery_day: date = ANY_DAY
    t: datetime | None = None
    """If it is known, the times that count from it are shown on the clock."""

    def time(self, rule: TimeRule) -> str:
        known = ((T, self.t),) if self.t else ()
        if isinstance(rule, RelativeTime) and rule.name in {T, RESULTS_DUE} - dict(known).keys():
            return spaced(rule.name) + (f"{minutes(rule.offset):+}" if rule.offset else "")
        moment = market_time.local(
            timetable_of(self.auction, self.delivery_day, known).at(rule), self.auction.zone
        )
        days = (moment.date() - self.auction.trading_day(self.delivery_day)).days
        day = {0: "", -1: " the day before", 1: " the day after"}.get(days, f" on day {days:+}")
        return market_time.time_of_day(moment) + day

    def as_run_by(self, step: Step) -> "Words | None":
        """The words for the step at its earliest time, if that is one on the clock."""
        starts = timetable_of(self.auction, self.delivery_day).of_step(step, None).starts
        return (
            replace(self, t=market_time.round_up_to_minute(starts))
            if market_time.DAWN_OF_TIME < starts < market_time.END_OF_TIME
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

    def conditions(self, clauses: Sequence[vocabulary.Clause], joint: str = "and") -> str:
        parts = [self._condition(clause, is_alone=len(clauses) == 1) for clause in clauses]
        return f", {joint} ".join(parts)

    def cause(self, step: Step) -> str:
        return self.conditions(step.conditions or UNCONDITIONAL)

    def choice(
        self, cases: Iterable[vocabulary.Case[str]], show: Callable[[str], str] = str
    ) -> str:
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

    def action(self, clause: vocabulary.Clause) -> str:
        word = clause.word
        argument: Any = clause.arguments[0] if clause.arguments else None
        if word == vocabulary.IF:
            then = ", ".join(map(self.action, argument.then))
            cause = self.conditions(argument.conditions)
            return f"[if {cause}: {then}]" if cause else then
        said: dict[str, Callable[[Any], str]] = {
            "decouple": lambda group: f"decouple {self.borders(group)}",
            "finish": lambda outcome: f"the outcome is {spaced(outcome)}",
            "reopen_if_time_allows": lambda it: f"reopen the book {self.window(it)} if time allows",
            "excuse": lambda who: f"no longer await {', '.join(who.borders + who.parties)}",
            "bring_forward": lambda name: f"if '{spaced(name)}' is only postponed, make it now",
            "alert": lambda alert: f"alert the desk ({spaced(alert.cause)})",
            "clear": lambda names: f"clear {', '.join(map(spaced, names))}",
        }
        if word in ("set", "add", "remove"):
            return ", ".join(_change(word, *each) for each in argument.items())
        return said[word](argument) if word in said else spaced(word)

    def fields(self, rule: EventRule) -> str:
        def kind(field: FieldRule) -> str:
            text = f"several, {field.kind}" if field.several else field.kind
            return text if field.is_required else f"optional, {text}"

        return ", ".join(f"{name} ({kind(field)})" for name, field in rule.own_fields.items())

    def borders(self, group: str | tuple[str, ...]) -> str:
        if isinstance(group, str):
            return _GROUPS.get(group, f"the {spaced(group)}")
        return ", ".join(group)

    def window(self, rule: vocabulary.WindowRule | None) -> str:
        if not rule:
            return "no reopening"
        limit = f", not before {self.time(rule.not_before)}" if rule.not_before else ""
        return f"{self.time(rule.opens)} to {self.time(rule.closes)}{limit}"

    def entry(self, entry: Entry) -> str:
        return f"{self.window(entry.window)}; results due {self.time(entry.results_due)}"

    def _condition(
        self, clause: vocabulary.Clause, *, is_alone: bool, is_denied: bool = False
    ) -> str:
        if clause.word == vocabulary.FACT:
            name, values = clause.arguments[0]
            any_of = vocabulary.Values(name, (" or ".join(values),) if values else ())
            reason = fact_as_reason(self.auction, any_of, is_denied=is_denied)
            return reason_text(reason, Naming.of(self.auction))
        if clause.word == vocabulary.FIELD:
            name, values = clause.arguments[0]
            verb = "is not" if is_denied else "is"
            return f"its {spaced(name)} {verb} {' or '.join(values) or 'given'}"
        if phrases := _CONDITIONS.get(clause.word):
            names = [name for argument in clause.arguments for name in self._names(argument)]
            return (phrases[1] if is_denied else phrases[0]).format(*names)
        (inner,) = clause.arguments
        if (
            clause.word == "not"
            and len(inner) == 1
            and inner[0].word in (*_CONDITIONS, vocabulary.FACT, vocabulary.FIELD)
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
    named = ", ".join(value.replace(vocabulary.FROM_THE_EVENT, "its ") for value in values)
    if word == "set":
        return f"set {spaced(fact)} to {named}" if values else f"set {spaced(fact)}"
    return f"{word} {named} {'to' if word == 'add' else 'from'} {spaced(fact)}"
