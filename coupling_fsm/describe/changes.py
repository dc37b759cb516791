"""How two rulebooks differ: in what they say, as short statements, and in how a day would run."""

import json
import re
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from coupling_fsm.errors import InputError
from coupling_fsm.market_time import time_of_day
from coupling_fsm.parsing.text import read_text
from coupling_fsm.rulebook.loading.layers import INDEX_FILE
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.events import EventRule, OfferRule
from coupling_fsm.rulebook.model.timeline import Step, Timeline
from coupling_fsm.rulebook.model.times import RelativeTime
from coupling_fsm.rulebook.model.vocabulary import Carries
from coupling_fsm.scenario import load_scenario, run_scenario
from coupling_fsm.scenario.trace import trace_of
from coupling_fsm.wording.naming import as_sentence, spaced
from coupling_fsm.wording.render import Renderer
from coupling_fsm.wording.rules import Words, minutes

Translate = Callable[[str], str]
Aspects = dict[str, str]
"""What is said of one thing. The aspect with no name is enough to tell it by."""

_SAID_ELSEWHERE = ("times", "postponable", "events", "timelines", "facts", "names", "ccps", "title")
_SHARED_TEMPLATES = ("phrases", "labels")


class DayChange(NamedTuple):
    """How one example day runs under each of two rulebooks."""

    before: list[str]
    """What only the first rulebook does."""
    after: list[str]


def changes_between(old: Rulebook, new: Rulebook) -> dict[str, list[str]]:
    """By section. A message that is only renamed is listed once, and not wherever it is used."""
    translate = _translator(old, new)
    before, after = facts_of(old), facts_of(new)
    found = {"Messages": [*_messages(old, new, translate)]}
    for section in before | after:
        if section in before and section in after:
            found[section] = [*_things(before[section], after[section], translate)]
        else:
            found[section] = [f"This auction is {'new' if section in after else 'gone'}."]
    return {section: lines for section, lines in found.items() if lines}


def day_change(file: Path, old: Rulebook, new: Rulebook) -> DayChange:
    """Raises if the day can run under neither."""
    days, errors = [], []
    for rulebook in (old, new):
        try:
            days.append([*_day(file, rulebook)])
        except InputError as error:
            errors.append(error)
            days.append([f"cannot run: {error.problems[0].cause}"])
    if len(errors) == len(days):
        raise errors[0]
    (before, after), translate = days, _translator(old, new)
    if errors:
        return DayChange(
            *([line for line in day if line.startswith(("cannot", "outcome"))] for day in days)
        )
    same = {*map(translate, before)} & {*after}
    return DayChange(
        [b for b in before if translate(b) not in same], [a for a in after if a not in same]
    )


def _translator(old: Rulebook, new: Rulebook) -> Translate:
    """Gives a text of the old rulebook's the new one's message ids."""
    ids = {m: new.id_of(old.ids_of(m)[-1]) for m in old.messages if m not in new.messages}
    ids = {before: after for before, after in ids.items() if after in new.messages}
    return lambda text: re.sub(r"[\w.-]*\w", lambda word: ids.get(word[0], word[0]), text)


def _messages(old: Rulebook, new: Rulebook, translate: Translate) -> Iterator[str]:
    for message in old.messages:
        if message not in new.messages:
            renamed = translate(message)
            yield f"{message} is gone." if renamed == message else f"{message} is now {renamed}."
    kept = {*map(translate, old.messages)}
    yield from (f"{message} is new." for message in new.messages if message not in kept)
    after = wordings_of(new)
    for (name, language), text in wordings_of(old).items():
        if after.get((translate(name), language), text) != text:
            yield f"The wording of {translate(name)} has changed, in {language}."


def _things(
    before: dict[str, Aspects], after: dict[str, Aspects], translate: Translate
) -> Iterator[str]:
    for name in before | after:
        if name not in after:
            yield f"{name} is gone. It was: {_summary(before[name])}."
        elif name not in before:
            yield f"{name} is new: {_summary(after[name])}."
        else:
            sends = after[name].get("sends", "").partition(" ")[0]
            sent = f" ({sends})" if sends else ""
            for aspect, was in before[name].items():
                if translate(was) != (now := after[name][aspect]):
                    subject = ", ".join(filter(None, [name + sent, aspect]))
                    yield f"{subject}: {was or 'none'} -> {now or 'none'}"


def _summary(aspects: Aspects) -> str:
    told = [f"{key} {aspects[key]}".strip() for key in ("", "if", "sends") if aspects.get(key)]
    return ", ".join(told)


def _day(file: Path, rulebook: Rulebook) -> Iterator[str]:
    run = run_scenario(scenario := load_scenario(file, rulebook))
    trace = trace_of(*run, scenario.naming)

    def time(instant: str) -> str:
        return time_of_day(datetime.fromisoformat(instant))

    for message in trace["messages"]:
        carried = [
            _carried(key, value)
            for key, value in message.items()
            if key not in ("at", "id") and value
        ]
        yield " ".join([time(message["at"]), message["id"], *carried])
    for window in trace["windows"]:
        yield f"{time(window['opens'])} the {window['kind']} window, until {time(window['closes'])}"
    for shadow in trace["shadow_auctions"]:
        due = f", results due {time(shadow['results_due'])}" if shadow["results_due"] else ""
        yield f"a shadow auction for {shadow['border']}{due}"
    yield from (f"{time(each['at'])} {each['type']} is ignored" for each in trace["ignored"])
    yield f"outcome: {trace['outcome'] or 'none'}{', held' if trace['held'] else ''}"


def _carried(key: str, value: object) -> str:
    return (
        f"for {', '.join(value)}"
        if isinstance(value, list)
        else f"({key if value is True else value})"
    )


def facts_of(rulebook: Rulebook) -> dict[str, dict[str, Aspects]]:
    """By section, and then by thing."""
    files = json.loads(rulebook.content)
    index = files[INDEX_FILE]
    general = {key: index[key] for key in ("zone", "languages", "alerts", "desk_messages")}
    general |= {"exchange": rulebook.exchange.model_dump(exclude_defaults=True)}
    sections = {"The rulebook": dict(_flattened(general))}
    for name, auction in rulebook.auctions.items():
        terms = {
            key: value
            for key, value in index["auctions"][name].items()
            if key not in _SAID_ELSEWHERE
        }
        sections[name] = dict(_flattened(terms)) | dict(_of_auction(auction))
    for key, title in (
        ("continuous", "Continuous trading"),
        ("clearing", "Clearing"),
        ("entsoe", "ENTSO-E's codes"),
    ):
        sections[title] = dict(_flattened(files.get(index.get(key), {})))
    return sections


def wordings_of(rulebook: Rulebook) -> dict[tuple[str, str], str]:
    """The text of each template, by its message and language."""
    renderer = Renderer(rulebook)
    names = {
        (stem, code): f"{code}/{stem}.jinja"
        for stem in (*rulebook.messages, *_SHARED_TEMPLATES)
        for code in rulebook.languages
    }
    names |= {
        (stem, "every language"): f"{stem}.jinja" for stem in ("facts", "layout.txt", "layout.html")
    }
    return {key: read_text(path) for key, name in names.items() if (path := renderer.find(name))}


def _of_auction(auction: Auction) -> Iterator[tuple[str, Aspects]]:
    words, times = Words(auction), auction.terms.times
    for name in times:
        yield f"The time '{spaced(name)}'", {"": words.time(RelativeTime(name))}
    for name, rule in auction.terms.postponable.items():
        limit = f"'{spaced(rule.time)}' by up to {minutes(rule.by_at_most)} minutes"
        after = "yes" if rule.even_after_it_has_passed else ""
        aspects = {"": limit, "sends": rule.send or "", "even after it has passed": after}
        yield f"Postponing {spaced(name)}", aspects
    yield "Its title", {"": _shown([*auction.terms.title.values()])}
    for kind, values in auction.terms.own_names.items():
        yield f"The names of the kind '{kind}'", {"": ", ".join(values)}
    for name, fact in auction.terms.facts.items():
        yield (
            f"The fact '{spaced(name)}'",
            {
                "": f"of the kind {fact.kind}",
                "cleared on leaving": "yes" if fact.cleared_on_leaving else "",
                "a decision": "yes" if fact.is_a_decision else "",
            },
        )
    for name, offer in auction.offers.items():
        yield f"The offer '{spaced(name)}'", _of_offer(words, offer)
    for step in auction.steps:
        yield f"The step '{spaced(step.name)}'", _of_step(words, step)
    for timeline in auction.timelines:
        yield from _of_timeline(words, timeline)
    if len(auction.tracks) > 1:
        yield "The tracks, in order of preference", {"": ", ".join(auction.tracks)}
    for event in auction.events:
        scopes = f" ({', '.join(event.scopes)})" if event.scopes else ""
        scopes += " for a region" if event.is_for_a_region else ""
        yield f"The event {event.event}{scopes}", _of_event(words, event)


def _of_step(words: Words, step: Step) -> Aspects:
    return {
        "": words.when(step),
        "timed by": ", ".join(
            spaced(b.name) if isinstance(b, RelativeTime) else "the clock" for b in step.bounds
        ),
        "sends": words.message(step),
        "if": words.cause(step),
        "then": words.consequence(step),
        "number": str(step.number),
        "tracks": ", ".join(step.on),
        "timeline": " ".join(filter(None, [step.procedure, words.auction.timeline_of[step.name]])),
        "lapses at": words.time(step.lapses_at) if step.lapses_at else "",
        "carries out": ", ".join(step.carries_out),
        "approved as": ", ".join(step.approved_as),
        "carries": _what_it_carries(words, step.carries),
    }


def _of_timeline(words: Words, timeline: Timeline) -> Iterator[tuple[str, Aspects]]:
    if timeline.follows:
        yield f"The {spaced(timeline.name)} timeline follows", {"": ", ".join(timeline.follows)}
    for name, rule in timeline.procedures.items():
        missed = words.conditions(rule.missed_if)
        awaited = f"{rule.awaits} at {words.time(rule.normal_time)}"
        yield f"The {spaced(name)} procedure", {"": awaited, "missed if": missed, "then": rule.then}
    if track := timeline.track:
        yield (
            f"The {track.name} track",
            {
                "": f"results by {words.time(RelativeTime(track.last_deadline))}",
                "follows": ", ".join(track.follows),
                "title": _shown([*track.title.values()]),
                "keeps": ", ".join(track.keeps),
                "possible if": words.conditions(track.possible_if),
            },
        )
        for way, entry in track.entries.items():
            yield f"Leaving for {track.name}, {spaced(way)}", {"": words.entry(entry)}
    if second := timeline.second_auction:
        yield (
            "The second auction",
            {
                "": f"at prices of {second.thresholds.min:.2f} or {second.thresholds.max:.2f}",
                "the book reopens at": words.time(second.opens),
                "for minutes": str(minutes(second.lasts)),
                "sends": second.send,
                "tracks": ", ".join(second.on),
            },
        )
    for name, row in timeline.shadow_auctions.items():
        times = {"bids close": row.bids_close, "results due": row.results_due}
        said = ", ".join(f"{what} {words.time(rule)}" for what, rule in times.items() if rule)
        yield f"The shadow auction '{spaced(name)}'", {"": said or "no times"}


def _of_event(words: Words, rule: EventRule) -> Aspects:
    return {
        "": ", ".join(map(words.action, rule.do)),
        "title": _shown([*rule.title.values()]),
        "fields": words.fields(rule),
        "refuses": ", ".join(rule.refuses),
        "sends": words.choice(rule.send),
        "carries": _what_it_carries(words, rule.carries),
        "tracks": ", ".join(rule.on),
        "borders": ", ".join(rule.borders),
        "ignored if": "; ".join(words.conditions(each.conditions) for each in rule.ignored),
        "applies after the outcome": "yes" if rule.even_after_the_outcome else "",
        "repeats": "yes" if rule.repeats else "",
    }


def _of_offer(words: Words, rule: OfferRule) -> Aspects:
    return {
        "": f"after {rule.after}",
        "if": words.conditions(rule.conditions),
        "sends": rule.send,
        "lasts while": words.conditions(rule.lasts_while),
        "carries": _what_it_carries(words, rule.carries),
    }


def _what_it_carries(words: Words, carries: Carries) -> str:
    named = [words.borders(carries.borders), spaced(carries.parties or "")]
    named += [
        f"{name} from the {spaced(each.word)} {each.name}".strip()
        for name, each in carries.sources.items()
    ]
    named += [f"{name} if {words.conditions(c)}" for name, c in carries.possibilities.items()]
    return "; ".join(filter(None, named))


def _flattened(data: dict[str, Any], *path: str) -> Iterator[tuple[str, Aspects]]:
    for key, value in data.items():
        if isinstance(value, dict) and value:
            yield from _flattened(value, *path, key)
        elif key != "source":
            name = spaced(" ".join([*path, key]))
            yield as_sentence(name), {"": _shown(value)}


def _shown(value: Any) -> str:
    """So that `3000` and `3000.00`, or `x` and `[x]`, are no change."""
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    return re.sub(r"^(-?\d+)\.0+$", r"\1", str(value))
