"""Checks that each rule uses facts and fields that are declared, with values that they can have."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from difflib import get_close_matches

from coupling_fsm.errors import KeyPath, Mistake, quoted, unknown
from coupling_fsm.rulebook.carries import Carries
from coupling_fsm.rulebook.declarations import FLAG, NUMBER, SCOPE, TEXT, TIME, FieldRule
from coupling_fsm.rulebook.event_rules import EventRule, OfferRule
from coupling_fsm.rulebook.model import Auction
from coupling_fsm.rulebook.timeline import Timeline
from coupling_fsm.rulebook.vocabulary import (
    ACTIONS,
    CONDITIONS,
    FACT,
    FIELD,
    FROM_THE_EVENT,
    IF,
    Clause,
    clauses_in,
)

_READ_IF_GIVEN = {
    "prices": (NUMBER, True, {"accept_results", "start_second_auction_on_threshold"}),
    "opens": (TIME, False, {"start_second_auction"}),
    "beyond_limit": (FLAG, False, {"postpone"}),
}
"""The optional fields of some actions: each one's kind, whether it has several, and the actions."""


def in_timeline(auction: Auction, timeline: Timeline) -> Iterator[Mistake]:
    checker = _Checker(auction)
    for index, step in enumerate(timeline.steps):
        at: KeyPath = ("steps", index)
        yield from checker.conditions(step.conditions, (*at, "if"))
        yield from checker.actions(step.do, (*at, "do"))
        yield from checker.carries(step.carries, (*at, "carries"))
        for key, cases in (("send", step.send), ("leave", step.leave)):
            yield from checker.conditions((c for e in cases for c in e.conditions), (*at, key))
        for fact in auction.decisions if len(auction.decisions) == 1 else ():
            yield from checker.values(auction.terms.facts[fact].kind, step.carries_out, at)
    for name, procedure in timeline.procedures.items():
        yield from checker.conditions(procedure.missed_if, ("procedures", name, "missed_if"))
    if timeline.track:
        yield from checker.conditions(timeline.track.possible_if, ("track", "possible_if"))


def in_events(auction: Auction) -> Iterator[Mistake]:
    for index, rule in enumerate(auction.events):
        yield from _in_event(auction, rule, ("events", index))
    for name, offer in auction.offers.items():
        if offer.after in auction.event_types:
            yield from _in_offer(auction, offer, ("offers", name))


def _in_event(auction: Auction, rule: EventRule, at: KeyPath) -> Iterator[Mistake]:
    checker = _Checker(auction, rule.fields)
    yield from checker.actions(rule.do, (*at, "do"))
    yield from checker.carries(rule.carries, (*at, "carries"))
    for key, cases in (("send", rule.send), ("ignored", rule.ignored)):
        yield from checker.conditions((c for e in cases for c in e.conditions), (*at, key))
    for name, field in rule.fields.items():
        if field.in_the_future and (field.kind != TIME or field.several):
            fix = "Remove `in_the_future`."
            yield Mistake("is not one time", fix, at=(*at, "fields", name))
        kind, several, words = _READ_IF_GIVEN.get(name, (field.kind, field.several, set()))
        if words & rule.words and (field.kind, field.several) != (kind, several):
            fix = f"Write `{{is: {kind}, several: {str(several).lower()}, optional: true}}`."
            yield Mistake("is not what its action reads", fix, at=(*at, "fields", name))


def _in_offer(auction: Auction, offer: OfferRule, at: KeyPath) -> Iterator[Mistake]:
    checker = _Checker(auction, auction.fields_of(offer.after))
    yield from checker.conditions(offer.conditions, (*at, "if"))
    yield from checker.carries(offer.carries, (*at, "carries"))
    yield from _Checker(auction).conditions(offer.lasts_while, (*at, "while"))


@dataclass(frozen=True)
class _Checker:
    auction: Auction
    fields: Mapping[str, FieldRule] | None = None
    """Those of the event in hand. A step has no event."""

    def conditions(self, conditions: Iterable[Clause], at: KeyPath) -> Iterator[Mistake]:
        for clause in clauses_in(conditions):
            if clause.word == FACT:
                name, values = clause.arguments[0]
                yield from self.values(self.auction.terms.facts[name].kind, values, at)
            elif clause.word == FIELD:
                name, values = clause.arguments[0]
                yield from self._field(name, at) or self.values(self._kind_of(name), values, at)
            elif CONDITIONS[clause.word].needs_event and self.fields is None:
                yield _needs_an_event(f"the condition {clause.word}", at)

    def actions(self, actions: Iterable[Clause], path: KeyPath) -> Iterator[Mistake]:
        for index, action in enumerate(actions):
            at = (*path, index)
            if action.word == IF:
                yield from self.conditions(action.arguments[0].conditions, at)
                yield from self.actions(action.arguments[0].then, at)
            elif action.word in ("set", "add", "remove"):
                for fact, values in action.arguments[0].items():
                    yield from self._change(fact, values, at)
            elif ACTIONS[action.word].needs_event:
                yield from self._event_for(action.word, at)

    def carries(self, carries: Carries, at: KeyPath) -> Iterator[Mistake]:
        for name, conditions in carries.possibilities.items():
            yield from self.conditions(conditions, (*at, name))
        for name, source in carries.sources.items():
            if source.word == FIELD:
                yield from self._field(source.name, (*at, name))

    def values(self, kind: str, values: Iterable[str], at: KeyPath) -> Iterator[Mistake]:
        for value in values:
            if kind in (FLAG, TIME, NUMBER):
                fix = "A rule can only test whether it is given, or take it from an event."
                yield Mistake(f"a {kind} cannot be written or compared here", fix, at=at)
            elif get_close_matches(value[: value.find(".") + 1], [FROM_THE_EVENT], cutoff=0.8):
                fix = f"Write `{FROM_THE_EVENT}FIELD`, which only `set`, `add` and `remove` take."
                yield Mistake(f"{quoted(value)} would be taken as mere text", fix, at=at)
            elif kind != TEXT and value not in self.auction.listed_values[kind]:
                yield unknown(kind, value, self.auction.listed_values[kind], at=at)

    def _change(self, fact: str, values: tuple[str, ...], at: KeyPath) -> Iterator[Mistake]:
        kind = self.auction.terms.facts[fact].kind
        if not values and kind != FLAG:
            yield Mistake(f"{fact} is not a flag", f"Write `{{{fact}: VALUE}}`.", at=at)
        for value in values:
            if (name := value.removeprefix(FROM_THE_EVENT)) == value:
                yield from self.values(kind, [value], at)
            elif mistakes := self._field(name, at):
                yield from mistakes
            elif kind not in (TEXT, self._kind_of(name)):
                cause = f"{fact} holds the kind {kind}, and {value} has {self._kind_of(name)}"
                yield Mistake(cause, "Give both the same kind.", at=at)

    def _event_for(self, word: str, at: KeyPath) -> Iterator[Mistake]:
        if self.fields is None:
            yield _needs_an_event(f"the action {word}", at)
            return
        for name, kind in ACTIONS[word].needs_fields.items():
            field = self.fields.get(name)
            if (
                not field
                or field.kind != kind
                or field.several
                or field.optional
                or field.desk_only
            ):
                fix = f"Give it `fields: {{{name}: {kind}}}`, or use an action made for it."
                yield Mistake(f"the action {word} cannot take this event", fix, at=at)

    def _field(self, name: str, at: KeyPath) -> list[Mistake]:
        if self.fields is None:
            return [_needs_an_event(FROM_THE_EVENT + name, at)]
        if name in self.fields:
            return []
        mistake = unknown("field", name, self.fields, at=at)
        mistake.fix += " Only an event with `scopes` has one." * (name == SCOPE)
        return [mistake]

    def _kind_of(self, name: str) -> str:
        return (self.fields or {})[name].kind


def _needs_an_event(what: str, at: KeyPath) -> Mistake:
    return Mistake(f"{what} needs an event", "Use it among the events.", at=at)
