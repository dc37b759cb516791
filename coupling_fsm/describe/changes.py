"""How two rulebooks differ: in what they say, and in how a day would run."""

import re
from collections.abc import Callable, Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from coupling_fsm.describe.facts import Aspects, facts_of, wordings_of
from coupling_fsm.errors import InputError
from coupling_fsm.market_time import time_of_day
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.scenario.loader import load_scenario
from coupling_fsm.scenario.run import run_scenario
from coupling_fsm.scenario.trace import trace_of

Translate = Callable[[str], str]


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
    yield f"outcome: {trace['outcome'] or 'none'}{', held' * trace['held']}"


def _carried(key: str, value: object) -> str:
    return (
        f"for {', '.join(value)}"
        if isinstance(value, list)
        else f"({key if value is True else value})"
    )
