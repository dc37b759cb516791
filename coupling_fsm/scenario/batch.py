"""Many scenario files, shared out among the machine's cores."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from coupling_fsm.errors import InputError, Problem
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.scenario.loader import load_scenario
from coupling_fsm.scenario.run import run_scenario
from coupling_fsm.scenario.trace import Trace, trace_of
from coupling_fsm.wording.narration import Line, story_of

FILES_WORTH_A_PROCESS = 250


class ScenarioResult(NamedTuple):
    """How one scenario ran, and how that differs from its `expect`."""

    heading: str
    story: list[Line]
    trace: Trace
    differences: list[str] | None
    """None if it expects nothing."""


Result = ScenarioResult | tuple[Problem, ...]


def play(files: Sequence[Path], rulebook: str | None, *, keeps_history: bool) -> Iterator[Result]:
    """One result for each file, in their order. `rulebook` overrides the one that each names."""
    processes = min(os.cpu_count() or 1, len(files) // FILES_WORTH_A_PROCESS)
    if processes < 2:
        yield from _each(files, rulebook, keeps_history)
        return
    size = -(-len(files) // processes)
    shares = [files[start : start + size] for start in range(0, len(files), size)]
    with ProcessPoolExecutor(processes) as pool:
        for results in pool.map(partial(_all, rulebook, keeps_history), shares):
            yield from results


def _all(rulebook: str | None, keeps_history: bool, files: Sequence[Path]) -> list[Result]:
    return list(_each(files, rulebook, keeps_history))


def _each(files: Sequence[Path], rulebook: str | None, keeps_history: bool) -> Iterator[Result]:
    override, load = load_named(rulebook, Path()) if rulebook else None, cache(load_named)
    for file in files:
        try:
            scenario = load_scenario(file, override, load)
        except InputError as error:
            yield error.problems
            continue
        session, history = run_scenario(scenario)
        trace = trace_of(session, history, scenario.naming)
        about = trace["auction"] or "continuous trading"
        yield ScenarioResult(
            f"{scenario.title or file.stem}: {about}, {scenario.delivery_day}",
            [*story_of(history, scenario.naming)] if keeps_history else [],
            trace,
            scenario.differences(trace) if scenario.expect else None,
        )
