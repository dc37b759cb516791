"""All that a rulebook says, as short statements under stable names, so that two can be compared."""

import json
import re
from collections.abc import Iterator
from typing import Any

from coupling_fsm.parsing.text import read_text
from coupling_fsm.rulebook.loading.layers import INDEX_FILE
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.rulebook.model.events import EventRule, OfferRule
from coupling_fsm.rulebook.model.timeline import Step, Timeline
from coupling_fsm.rulebook.model.times import RelativeTime
from coupling_fsm.rulebook.model.vocabulary import Carries
from coupling_fsm.wording.naming import as_sentence, spaced
from coupling_fsm.wording.render import Renderer
from coupling_fsm.wording.rules import Words, minutes

Aspects = dict[str, str]
"""What is said of one thing. The aspect with no name is enough to tell it by."""

_SAID_ELSEWHERE = ("times", "postponable", "events", "timelines", "facts", "names", "ccps", "title")
_SHARED_TEMPLATES = ("phrases", "labels")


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
        after = "yes" * rule.even_after_it_has_passed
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
                "cleared on leaving": "yes" * fact.cleared_on_leaving,
                "a decision": "yes" * fact.is_a_decision,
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
        "carries": _carried(words, step.carries),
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
        "carries": _carried(words, rule.carries),
        "tracks": ", ".join(rule.on),
        "borders": ", ".join(rule.borders),
        "ignored if": "; ".join(words.conditions(each.conditions) for each in rule.ignored),
        "applies after the outcome": "yes" * rule.even_after_the_outcome,
        "repeats": "yes" * rule.repeats,
    }


def _of_offer(words: Words, rule: OfferRule) -> Aspects:
    return {
        "": f"after {rule.after}",
        "if": words.conditions(rule.conditions),
        "sends": rule.send,
        "lasts while": words.conditions(rule.lasts_while),
        "carries": _carried(words, rule.carries),
    }


def _carried(words: Words, carries: Carries) -> str:
    named = [words.borders(carries.borders), spaced(carries.parties or "")]
    named += [f"{name} from the {each.word} {each.name}" for name, each in carries.sources.items()]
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
