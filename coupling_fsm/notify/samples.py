"""Real messages from a rulebook's example days, to show and to try every template on."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

from coupling_fsm import engine, resources
from coupling_fsm.engine.effects import Effect, Message
from coupling_fsm.errors import InputError, Mistake, Problem
from coupling_fsm.inputs import AboutMarket, Announcement, Halting, Policy
from coupling_fsm.rulebook.loading.layers import DEFAULT_RULEBOOK
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.rulebook.model.timetable import ANY_DAY, timetable_of
from coupling_fsm.scenario import Scenario, load_scenario, run_scenario
from coupling_fsm.wording.render import WORD_LISTS, ModeFlags, Renderer

_Place = tuple[str | int, ...]


def samples_of(scenarios: Iterable[Scenario]) -> list[Message]:
    return [message for scenario in scenarios for message in run_scenario(scenario).messages]


def examples_of(rulebook: Rulebook) -> dict[str, Path]:
    """By name: the rulebook's own example days, or else those of the nearest that has any."""
    folders = [f / "examples" for f in (*rulebook.folders, resources.TIMELINES / DEFAULT_RULEBOOK)]
    folder = next(each for each in folders if each.is_dir())
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def example_days(rulebook: Rulebook) -> dict[str, Scenario]:
    """Those that do not fit the rulebook are left out."""
    days = {}
    for name, path in examples_of(rulebook).items():
        with suppress(InputError):
            days[name] = load_scenario(path, rulebook)
    return days


def examples_and_silence(rulebook: Rulebook) -> list[Scenario]:
    """The example days, and a day with no event at all for each auction that none of them fits."""
    days = [*example_days(rulebook).values()]
    unfitted = (a for a in rulebook.auctions.values() if all(day.auction is not a for day in days))
    return days + [Scenario("", "", rulebook, a, ANY_DAY, Policy(), (), (), None) for a in unfitted]


def notices_of(rulebook: Rulebook) -> list[Message]:
    """The messages that no step sends: those of halts, and the desk's own."""
    auction = next(iter(rulebook.auctions.values()))
    at, session = timetable_of(auction, ANY_DAY).call_opens, engine.begin(auction, ANY_DAY)
    happened: list[Effect] = []
    for corrects in (None, auction.desk_messages.notice):
        notice = Announcement(type="desk.announced", text="An example.", corrects=corrects)
        session, more = engine.apply(auction, session, notice, at)
        happened += more
    for market, is_full in product(rulebook.haltable_markets, (True, False)):
        flags: dict[str, Any] = {
            "deactivate_orders": is_full,
            "block_entry": is_full,
            "reason": "An example" if is_full else "",
        }
        halt, more = engine.apply_to_market(
            rulebook, None, Halting(type="continuous.halted", market=market, **flags), at
        )
        resumption = AboutMarket(type="continuous.resumed", market=market)
        happened += more + engine.apply_to_market(rulebook, halt, resumption, at)[1]
    return [each for each in happened if isinstance(each, Message)]


def check_templates(rulebook: Rulebook, renderer: Renderer) -> list[str]:
    """Raise for a missing or faulty template. Return the messages that no example could try."""
    problems: list[Problem] = []
    wanted: dict[str, _Place] = {
        message: ("messages", index) for index, message in enumerate(rulebook.messages)
    }
    for stem, place in (wanted | dict.fromkeys(WORD_LISTS, ("languages",))).items():
        for language in rulebook.languages:
            name = f"{renderer.language_of(stem, language)}/{stem}.jinja"
            try:
                if not renderer.find(name):
                    raise _missing(rulebook, renderer, name, place)
                renderer.compile(name)
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(*problems)

    samples = [*samples_of(examples_and_silence(rulebook)), *notices_of(rulebook)]
    render_all(rulebook, renderer, samples)
    tried = {sample.id for sample in samples}
    return [message for message in rulebook.messages if message not in tried]


def render_all(rulebook: Rulebook, renderer: Renderer, samples: Iterable[Message]) -> None:
    problems: list[Problem] = []
    for sample in samples:
        for language in rulebook.languages:
            try:
                renderer.render(sample, language, ModeFlags(drill=True, observe=True))
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))


def _missing(rulebook: Rulebook, renderer: Renderer, name: str, place: _Place) -> InputError:
    assert rulebook.files, "only a rulebook from files is checked"
    mistake = Mistake(f"the template {name} is missing", renderer.how_to_add(name), at=place)
    return rulebook.files.index.error(mistake)
