"""The pytest plugin: a frozen market clock, and scenario files as tests.

pytest loads this in every run, so the engine is imported only once something needs it.
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from coupling_fsm.errors import InputError, blaming
from coupling_fsm.parsing.text import read_text

if TYPE_CHECKING:
    from coupling_fsm.rulebook.model import Rulebook as Rules
    from coupling_fsm.testing import Rulebook
    from coupling_fsm.testing.freezing import FrozenClock

_SETTING = "coupling_rulebook"
_SCENARIO_KEYS = [
    re.compile(rf"""(?i)\b{key}["']?\s*:""") for key in ("delivery.?day", "(events|expect)")
]


def pytest_addoption(parser: pytest.Parser) -> None:
    about = "The rulebook of `market_rulebook`, and of the scenarios that name none."
    parser.addini(_SETTING, about)
    parser.addoption("--coupling-rulebook", dest=_SETTING, metavar="NAME_OR_DIR", help=about)


@pytest.fixture
def market_clock() -> Iterator["FrozenClock"]:
    """Freezes time with freezegun. Give it to `Rulebook.start`."""
    from coupling_fsm.testing.freezing import frozen_clock

    with frozen_clock() as clock:
        yield clock


@pytest.fixture(scope="session")
def market_rulebook(pytestconfig: pytest.Config) -> "Rulebook":
    """The rulebook that the setting `coupling_rulebook` names, or else the default."""
    from coupling_fsm.testing import Rulebook

    return Rulebook(_chosen_rulebook(pytestconfig))


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> "ScenarioCollector | None":
    if file_path.suffix not in (".yaml", ".yml", ".json"):
        return None
    try:
        text = read_text(file_path)
    except InputError:
        return None
    is_ours = all(key.search(text) for key in _SCENARIO_KEYS)
    return ScenarioCollector.from_parent(parent, path=file_path) if is_ours else None


class ScenarioCollector(pytest.File):
    """Collects a scenario file as one test."""

    def collect(self) -> Iterator[pytest.Item]:
        yield ScenarioTest.from_parent(self, name=self.path.stem)


class ScenarioTest(pytest.Item):
    """The test that runs a scenario and compares its trace with its `expect`."""

    def runtest(self) -> None:
        from coupling_fsm.scenario import load_scenario, run_scenario
        from coupling_fsm.scenario.trace import trace_of
        from coupling_fsm.wording.narration import story_of

        scenario = load_scenario(
            self.path, None, _load, _load(str(_chosen_rulebook(self.config)), Path())
        )
        run = run_scenario(scenario)
        if not scenario.expect:
            pytest.skip("it runs, but has no `expect`")
        if differences := scenario.differences(trace_of(*run, scenario.naming)):
            story = [line.text for line in story_of(run.effects, scenario.naming)]
            pytest.fail("\n".join([*differences, "", "How the day ran:", *story]), pytrace=False)

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        if isinstance(excinfo.value, InputError):
            return str(excinfo.value)
        return super().repr_failure(excinfo, style)

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.path, 0, f"scenario {self.name}"


def _chosen_rulebook(config: pytest.Config) -> Path:
    from coupling_fsm.rulebook.loading.layers import DEFAULT_RULEBOOK, find_rulebook

    with blaming(_SETTING):
        if given := config.getoption(_SETTING):
            return find_rulebook(given, config.invocation_params.dir)
        return find_rulebook(config.getini(_SETTING) or DEFAULT_RULEBOOK, config.rootpath)


@cache
def _load(name: str, base: Path) -> "Rules":
    from coupling_fsm.rulebook.loading import load_named

    return load_named(name, base)
