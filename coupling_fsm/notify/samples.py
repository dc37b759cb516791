"""Real messages to show and to try templates on, taken from a rulebook's example days."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from coupling_fsm import resources
from coupling_fsm.engine.effects import Message
from coupling_fsm.errors import InputError, Mistake, Problem
from coupling_fsm.notify.render import Marks, Renderer
from coupling_fsm.rulebook.layers import DEFAULT_RULEBOOK
from coupling_fsm.rulebook.model import Rulebook
from coupling_fsm.scenario.loader import load_scenario
from coupling_fsm.scenario.model import Scenario
from coupling_fsm.scenario.run import run_scenario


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


def check_templates(rulebook: Rulebook, renderer: Renderer) -> list[str]:
    """Raise for a missing or faulty template. Return the messages that no example could try."""
    problems: list[Problem] = []
    for index, message in enumerate(rulebook.messages):
        for name in (f"{language}/{message}.jinja" for language in rulebook.languages):
            try:
                if not renderer.find(name):
                    raise _missing(rulebook, renderer, name, index)
                renderer.compile(name)
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(*problems)

    samples = samples_of(example_days(rulebook).values())
    for sample in samples:
        for language in rulebook.languages:
            try:
                renderer.render(sample, language, Marks(drill=True, observe=True))
            except InputError as error:
                problems += error.problems
    if problems:
        raise InputError(*dict.fromkeys(problems))
    tried = {sample.id for sample in samples}
    return [message for message in rulebook.messages if message not in tried]


def _missing(rulebook: Rulebook, renderer: Renderer, name: str, index: int) -> InputError:
    assert rulebook.files, "only a rulebook from files is checked"
    fix = f"Add {renderer.folders[0] / name}."
    mistake = Mistake(f"the template {name} is missing", fix, at=("messages", index))
    return rulebook.files.index.error(mistake)
