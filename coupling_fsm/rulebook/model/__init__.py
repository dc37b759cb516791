"""A loaded rulebook, with each auction's files put together."""

import hashlib
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from coupling_fsm.errors import unknown
from coupling_fsm.parsing.document import Document
from coupling_fsm.rulebook.model import declarations, timeline
from coupling_fsm.rulebook.model.entsoe_codes import EntsoeCodes
from coupling_fsm.rulebook.model.events import MARKET_EVENT_TYPES, Event, EventRule, OfferRule
from coupling_fsm.rulebook.model.index import (
    AlertTiming,
    AuctionTerms,
    Citation,
    DeskMessages,
    Exchange,
    latest_id,
)
from coupling_fsm.rulebook.model.markets import Clearing, Continuous, Market
from coupling_fsm.rulebook.model.names import ENGLISH, NO_RESULTS, in_language
from coupling_fsm.rulebook.model.vocabulary import actions_in, facts_changed_by, words_in


@dataclass(frozen=True, eq=False)
class Auction:
    """All the rules of one auction, as the engine reads them."""

    name: str
    zone: str
    languages: tuple[str, ...]
    messages: tuple[str, ...]
    desk_messages: DeskMessages
    alerts: AlertTiming
    terms: AuctionTerms
    events: tuple[EventRule, ...]
    offers: Mapping[str, OfferRule]
    timelines: tuple[timeline.Timeline, ...]

    @cached_property
    def tracks(self) -> Mapping[str, timeline.Track]:
        """In order of preference. A session starts on the first."""
        return {line.track.name: line.track for line in self.timelines if line.track}

    @cached_property
    def first_track(self) -> str:
        return next(iter(self.tracks))

    @cached_property
    def steps(self) -> tuple[timeline.Step, ...]:
        """In table order. One that names no track is on its file's track, or else on the first."""
        steps = [
            step.model_copy(update={"on": step.on or (track,)})
            for line in self.timelines
            for track in [line.track.name if line.track else self.first_track]
            for step in line.steps
        ]
        return tuple(sorted(steps, key=lambda step: step.number))

    @cached_property
    def steps_on(self) -> Mapping[str, tuple[timeline.Step, ...]]:
        return {name: tuple(step for step in self.steps if name in step.on) for name in self.tracks}

    @cached_property
    def timeline_of(self) -> Mapping[str, str]:
        """The timeline that each step is written in, by the step's name."""
        return {step.name: line.name for line in self.timelines for step in line.steps}

    @cached_property
    def procedures(self) -> Mapping[str, timeline.Procedure]:
        return {name: rule for line in self.timelines for name, rule in line.procedures.items()}

    @cached_property
    def shadow_timetables(self) -> Mapping[str, timeline.ShadowTimetable]:
        return {name: row for line in self.timelines for name, row in line.shadow_auctions.items()}

    @cached_property
    def second_auction(self) -> timeline.SecondAuction | None:
        return next((line.second_auction for line in self.timelines if line.second_auction), None)

    @cached_property
    def event_types(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(rule.event for rule in self.events))

    @property
    def outcomes(self) -> tuple[str, ...]:
        return (*self.tracks, NO_RESULTS)

    @property
    def our_party(self) -> str:
        return self.terms.parties[0]

    @cached_property
    def listed_values(self) -> Mapping[str, tuple[str, ...]]:
        """The names of each kind that a field or a fact can have."""
        terms = self.terms
        built_in: dict[str, Collection[str]] = {
            declarations.BORDER: terms.borders,
            declarations.PARTY: terms.parties,
            declarations.TRACK: self.tracks,
            declarations.DEADLINE: terms.postponable,
        }
        built_in |= {declarations.REGION: terms.regions} if terms.regions else {}
        return {kind: tuple(names) for kind, names in {**terms.own_names, **built_in}.items()}

    @cached_property
    def decisions(self) -> frozenset[str]:
        return frozenset(name for name, fact in self.terms.facts.items() if fact.is_a_decision)

    @cached_property
    def warnings(self) -> frozenset[str]:
        return frozenset(case.then for step in self.steps if step.is_warning for case in step.send)

    @cached_property
    def repeated_after(self) -> Mapping[str, frozenset[str]]:
        """By event type, the steps that it lets run once more."""
        return {
            kind: frozenset(step.name for step in self.steps if kind in step.repeats_after)
            for kind in self.event_types
        }

    def rules_for(self, event_type: str) -> list[EventRule]:
        return [rule for rule in self.events if rule.event == event_type]

    def rule_of(self, event: Event) -> EventRule | None:
        return next((rule for rule in self.rules_for(event.type) if rule.covers(event)), None)

    def fields_of(self, event_type: str) -> dict[str, declarations.FieldRule]:
        """Those of all of its scopes. Of a border and a region, it has either."""
        rules = self.rules_for(event_type)
        fields = {name: field for rule in rules for name, field in rule.fields.items()}
        for name in ("border", "region") if any(each.is_for_a_region for each in rules) else ():
            fields[name] = fields[name].model_copy(update={"optional": True})
        return fields

    def subject_of(self, event_type: str) -> str | None:
        """The field that says which border, party or the like an event is about."""
        others = (
            *declarations.PLAIN_KINDS,
            declarations.SCOPE,
            declarations.TRACK,
            declarations.DEADLINE,
        )
        for name, field in (f for rule in self.rules_for(event_type) for f in rule.fields.items()):
            if field.kind not in others and not (field.several or field.optional):
                return name
        return None

    def about(self, event_type: str, fields: Mapping[str, Any]) -> dict[str, Any]:
        """That field of an event's with its value, or its region."""
        has_regions = any(rule.is_for_a_region for rule in self.rules_for(event_type))
        key = "region" if has_regions and fields.get("region") else self.subject_of(event_type)
        return {key: fields[key]} if key and fields.get(key) else {}

    def borders_of(self, subject: str) -> tuple[str, ...]:
        """Those of a region, or else the one that is named."""
        return region.borders if (region := self.terms.regions.get(subject)) else (subject,)

    def by_region(self, borders: Collection[str]) -> list[str]:
        """These borders, with a region's name in place of all of its own."""
        regions = self.terms.regions.items()
        whole = {
            b: name for name, each in regions if {*each.borders} <= {*borders} for b in each.borders
        }
        return list(dict.fromkeys(whole.get(border, border) for border in borders))

    def capacity_title(self, region: str, language: str = ENGLISH) -> str:
        return in_language(self.terms.regions[region].title, language, f"capacity for {region}")

    @cached_property
    def owed(self) -> Mapping[str, tuple[str, ...]]:
        """What each procedure awaits: the borders, the parties, or else one thing of its name."""
        found = {}
        for name, rule in self.procedures.items():
            words = {word for each in self.rules_for(rule.awaits) for word in each.words}
            words |= {*words_in(rule.missed_if)}
            found[name] = (
                self.terms.borders
                if words & {"record_atc", "atc_missing"}
                else self.terms.parties
                if words & {"record_book", "book_missing", "our_book_missing"}
                else (name,)
            )
        return found

    @cached_property
    def awaiting_results(self) -> frozenset[str]:
        """The procedures that await the final results."""
        final = {rule.event for rule in self.events if "finish_on_this_track" in rule.words}
        return frozenset(name for name, rule in self.procedures.items() if rule.awaits in final)

    def title_of(self, event_type: str, language: str = ENGLISH) -> str:
        title = next((rule.title for rule in self.rules_for(event_type) if rule.title), {})
        return in_language(title, language, event_type)

    def awaited(self, event_type: str) -> list[dict[str, str]]:
        """The fields of each event of this type that a normal day has."""
        if not (subject := self.subject_of(event_type)):
            return [{}]
        kind = self.fields_of(event_type)[subject].kind
        return [{subject: name} for name in self.listed_values[kind]]

    def rules_that_end(self, fact: str) -> list[EventRule]:
        """Those of the events that take values from a fact and give it none, the plainest first."""
        rules = [
            rule
            for rule in self.events
            if fact in facts_changed_by(rule.do) - facts_changed_by(rule.do, ("set", "add"))
        ]
        return sorted(rules, key=lambda rule: len([*actions_in(rule.do)]))

    def trading_day(self, delivery_day: date) -> date:
        return delivery_day - timedelta(days=self.terms.trades_days_ahead)


@dataclass(frozen=True)
class Files:
    """What is known of a rulebook that was read from disk, and is not stored with a session."""

    path: Path
    index: Document
    citations: tuple[Citation, ...]
    unused: tuple[Path, ...]
    """The YAML files in its own folder that nothing names."""


@dataclass(frozen=True, eq=False)
class Rulebook:
    """An exchange's auctions, continuous markets and messages."""

    name: str
    zone: str
    exchanges: Mapping[str, Exchange]
    languages: tuple[str, ...]
    language_names: Mapping[str, tuple[str, ...]]
    messages: tuple[str, ...]
    renames: Mapping[str, str]
    alerts: AlertTiming
    auctions: Mapping[str, Auction]
    continuous: Continuous | None
    clearing: Clearing | None
    entsoe: EntsoeCodes | None
    content: str
    """All of its files as one JSON text, from which it can be built again."""
    files: Files | None = None
    folders: tuple[Path, ...] = ()
    """Where its templates may lie: its own folder, then those of the rulebooks that it extends."""

    @cached_property
    def digest(self) -> str:
        return hashlib.sha256(self.content.encode()).hexdigest()

    @property
    def our_party(self) -> str:
        return next(iter(self.auctions.values())).our_party

    @cached_property
    def exchange(self) -> Exchange:
        """Ours. If the rulebook does not describe it, it has only the name of our party."""
        found = self.exchanges.get(self.our_party) or Exchange.model_validate({})
        return found if found.name else found.model_copy(update={"name": {ENGLISH: self.our_party}})

    @cached_property
    def partner_events(self) -> tuple[str, ...]:
        types = (kind for auction in self.auctions.values() for kind in auction.event_types)
        return (*dict.fromkeys(types), *MARKET_EVENT_TYPES)

    def auction(self, name: str) -> Auction:
        if name not in self.auctions:
            raise unknown("auction", name, self.auctions)
        return self.auctions[name]

    def id_of(self, message: str) -> str:
        """The id that a message has here, given any that it had in a rulebook that this extends."""
        return latest_id(message, self.renames)

    def ids_of(self, message: str) -> list[str]:
        """Its id, and then those that it had before."""
        return [message, *(old for old in reversed([*self.renames]) if self.id_of(old) == message)]

    def needing_approval(self, listed: Iterable[str] | None) -> tuple[str, ...]:
        """The listed messages under their ids here or, with no list, all that decouple."""
        if listed is None:
            return self.decoupling_messages
        ids = dict.fromkeys(map(self.id_of, listed))
        steps = (step for auction in self.auctions.values() for step in auction.steps)
        guarded = [step for step in steps if not ids.keys().isdisjoint(step.approved_as)]
        ids |= dict.fromkeys(self._messages_of(guarded))
        return tuple(message for message in ids if message in self.messages)

    @property
    def markets(self) -> Mapping[str, Market]:
        return self.continuous.markets if self.continuous else {}

    @cached_property
    def haltable_markets(self) -> tuple[str, ...]:
        return tuple(name for name, market in self.markets.items() if market.halts)

    @cached_property
    def step_messages(self) -> tuple[str, ...]:
        """The messages that steps send. Only these can wait for an approval."""
        return self._messages_of([step for a in self.auctions.values() for step in a.steps])

    @cached_property
    def decoupling_messages(self) -> tuple[str, ...]:
        """The messages of the steps that decouple a border or end an auction."""
        steps = [step for auction in self.auctions.values() for step in auction.steps]
        return self._messages_of([step for step in steps if not step.is_warning])

    def _messages_of(self, steps: list[timeline.Step]) -> tuple[str, ...]:
        sent = {case.then for step in steps for case in step.send}
        return tuple(message for message in self.messages if message in sent)
