"""Says a rulebook of format 1 in today's format, as it is loaded. The engine knows only today's.

Each value keeps its place, so that a mistake is still reported at its own line.
"""

import json
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from itertools import permutations
from pathlib import Path
from typing import Any

from coupling_fsm.parsing.document import Document
from coupling_fsm.parsing.fields import as_list
from coupling_fsm.parsing.yaml_file import read_yaml

_BUILT_IN = read_yaml(Path(__file__).with_name("format_1.yaml")).data

STANDARD_EVENTS: Collection[str] = tuple(_BUILT_IN["events"])
"""A config, a step or an offer may name these even if the rulebook has no rule for them."""
STANDARD_DETAILS: Collection[str] = tuple(_BUILT_IN["details"])
"""Every message has these by name, as null if its rule does not carry them."""
OLD_ACTIONS = (
    *_BUILT_IN["actions"],
    *("declare", "clear_risk_and_declaration", "record_link", "alert_if_warned"),
)

_PENDING = ("risk", "declared", "declared_borders")
_ABOUT_AN_EXIT = ("exit_exchanges", "exit_reasons")


def details_by_name(details: Mapping[str, Any]) -> dict[str, Any]:
    """A message's details as templates, webhooks and tests get them beside its other fields."""
    return dict.fromkeys(STANDARD_DETAILS) | dict(details)


def upgraded_auction(
    name: str, section: Document, read: Callable[[str], Document]
) -> tuple[Document, Callable[[str], Document]]:
    """An auction's part of the index, and the way to read its files."""
    terms = section.data
    paths = [terms.get("events"), *as_list(terms.get("timelines") or ())]
    files = {path: read(path) for path in paths if isinstance(path, str)}
    own, words = _mapping(terms.get("facts")), _words_in(files)
    pending = [*_PENDING, *(fact for fact in _ABOUT_AN_EXIT if fact in words)]
    named = _mapping(terms.get("times"))
    files = {path: _without_unfit_offers(_file(f, pending), named) for path, f in files.items()}

    words = _words_in(files)
    facts = {fact: rule for fact, rule in _BUILT_IN["facts"].items() if fact in words} | own
    times = {time: rule for time, rule in _BUILT_IN["times"].items() if time in words} | named
    needed = words | {_mapping(rule).get("of") for rule in facts.values()}
    needed |= {"scope"} if "scopes" in words else set()
    names = {kind: values for kind, values in _BUILT_IN["names"].items() if kind in needed}
    names |= _mapping(terms.get("names")) | (
        {"CCP": terms["ccps"] or []} if "ccps" in terms else {}
    )
    added = {"facts": facts, "names": names, "times": times}
    terms = _titled(name, {key: value for key, value in terms.items() if key != "ccps"})
    terms |= {key: value for key, value in added.items() if isinstance(terms.get(key, {}), dict)}
    return replace(section, data=terms), files.__getitem__


def upgraded_markets(file: Document) -> Document:
    if not (markets := _mapping(_mapping(file.data).get("markets"))):
        return file
    titled = {name: _titled(name, market) for name, market in markets.items()}
    return replace(file, data=file.data | {"markets": titled})


def _words_in(files: Mapping[str, Document]) -> set[str]:
    return set(re.findall(r"\w+", json.dumps([file.data for file in files.values()])))


def _without_unfit_offers(file: Document, times: Collection[str]) -> Document:
    """An offer that was inherited, and not written, must not fail for a time that was renamed."""
    offers, needs = _mapping(_mapping(file.data).get("offers")), _BUILT_IN["added_offers"]
    unfit = {
        n for n in offers.keys() & needs if needs[n] not in times and needs[n] in str(offers[n])
    }
    fit = {name: offer for name, offer in offers.items() if name not in unfit}
    return replace(file, data=file.data | {"offers": fit}) if unfit else file


def _titled(name: str, data: Any) -> Any:
    has_one = isinstance(data, dict) and name in _BUILT_IN["titles"]
    return {"title": _BUILT_IN["titles"][name]} | data if has_one else data


def _file(file: Document, pending: list[str]) -> Document:
    data = file.data
    for key, upgrade in (("steps", _rule), ("events", _event)):
        if isinstance(items := _mapping(data).get(key), list):
            parts = (file.part(key, index) for index in range(len(items)))
            data = data | {
                key: [upgrade(p, pending) if _mapping(p.data) else p.data for p in parts]
            }
    return replace(file, data=data)


def _event(item: Document, pending: list[str]) -> dict[str, Any]:
    rule, kind = _rule(item, pending), str(item.data.get("event"))
    if kind not in STANDARD_EVENTS:
        return rule
    if kind == "decoupling.declared" and "elsewhere" not in as_list(rule.get("scopes")):
        return rule if "fields" in rule else {"refuses": "borders"} | rule
    fields = _BUILT_IN["events"][kind]
    return {"fields": fields} | rule if fields else rule


def _rule(item: Document, pending: list[str]) -> dict[str, Any]:
    """A step's or an event's actions, and the borders that it carries."""
    rule = dict(item.data)
    if _carries_out_an_exit(rule, pending):
        rule.setdefault("repeats_after", "decoupling.declared")
    if actions := rule.get("do"):
        upgraded = [_action(action, rule, pending) for action in as_list(actions)]
        rule["do"] = upgraded if isinstance(actions, list) else upgraded[0]
    if _mapping(rule.get("carries")).get("borders") == "declared":
        rule["carries"] = rule["carries"] | {"borders": "declared_borders"}
    return rule


def _carries_out_an_exit(rule: dict[str, Any], pending: list[str]) -> bool:
    """Whether it is an old step for an exit, beside events that let several exits come."""
    is_old = "clear_risk_and_declaration" in as_list(rule.get("do"))
    is_for_one = list(as_list(rule.get("carries_out"))) == ["elsewhere"]
    return is_old and is_for_one and len(pending) > len(_PENDING)


def _action(action: Any, rule: dict[str, Any], pending: list[str]) -> Any:
    match action:
        case "declare":
            return _declare(rule)
        case "clear_risk_and_declaration" if _carries_out_an_exit(rule, pending):
            # Our own declaration may now be pending beside the exit that this step carries out.
            others = [fact for fact in pending if fact != "declared"]
            return {"then": [{"remove": {"declared": "elsewhere"}}, {"clear": others}]}
        case "clear_risk_and_declaration":
            return {"clear": pending}
        case {"decouple": "declared"}:
            return action | {"decouple": "declared_borders"}
        case {"record_link": word}:
            return {"set": {"link": word}}
        case {"alert_if_warned": messages}:
            return _alert_if_warned(as_list(messages))
    return _BUILT_IN["actions"].get(action, action) if isinstance(action, str) else action


def _declare(rule: dict[str, Any]) -> dict[str, Any]:
    scopes = as_list(rule.get("scopes"))
    alerts = [
        {
            "if": [{"event.scope": new}, {"declared": old}],
            "then": _alert(
                "declaration_replaced",
                f"The declaration '{new}' has replaced the pending '{old}'.",
                "Check with the parties that the first no longer stands.",
            ),
        }
        for new, old in permutations(_BUILT_IN["names"]["scope"], 2)
        if new in scopes
    ]
    borders = {"declared_borders": "event.borders"} if "elsewhere" in scopes else {}
    changes = [{"clear": "declared_borders"}, {"set": {"declared": "event.scope", **borders}}]
    return {"then": [*alerts, *changes]}


def _alert_if_warned(messages: Collection[Any]) -> dict[str, Any]:
    text = "The decoupling is withdrawn, but the market was warned with {}."
    return {
        "if": {"any": [{"sent": message} for message in messages]},
        "then": _alert(
            "withdrawn_after_warning",
            text.format(" or ".join(map(str, messages))),
            "Consider a notice to the market.",
        ),
    }


def _alert(cause: str, text: str, advice: str) -> dict[str, Any]:
    return {"alert": {"cause": cause, "text": text, "advice": advice}}


def _mapping(value: object) -> dict[str, Any]:
    """A value of the wrong shape is left alone, for validation to report."""
    return value if isinstance(value, dict) else {}
