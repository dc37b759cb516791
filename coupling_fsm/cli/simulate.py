"""`simulate`: scenarios through the engine."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from coupling_fsm.cli.options import AsJson, RulebookName, rulebook_from
from coupling_fsm.cli.output import print_error, print_history, print_json, say
from coupling_fsm.errors import InputError

if TYPE_CHECKING:
    from coupling_fsm.scenario.model import Scenario


def simulate(
    files: Annotated[list[str], Argument(metavar="FILE...", help="Scenarios, in YAML or JSON.")],
    as_json: AsJson = False,
    rulebook: RulebookName = None,
    verbose: Annotated[
        bool, Option("--verbose", "-v", help="Tell each day in full, even if there are several.")
    ] = False,
) -> None:
    """Run scenarios through the engine, and check what they expect.

    Example: `coupling-fsm simulate my-days/*.yaml`
    """
    from coupling_fsm.rulebook.loader import load_named
    from coupling_fsm.scenario.loader import load_scenario

    override, load = rulebook_from(rulebook) if rulebook else None, cache(load_named)
    status = 0
    for file in map(Path, files):
        try:
            scenario = load_scenario(file, override, load)
        except InputError as error:
            print_error(error)
            status = 2
            continue
        if not _run(file, scenario, as_json=as_json, in_full=verbose or len(files) == 1):
            status = max(status, 1)
    raise Exit(status)


def _run(file: Path, scenario: "Scenario", *, as_json: bool, in_full: bool) -> bool:
    from coupling_fsm.scenario.run import run_scenario
    from coupling_fsm.scenario.trace import trace_of

    zone, expect = scenario.rulebook.zone, scenario.expect
    session, history = run_scenario(scenario)
    trace = trace_of(session, history, zone)
    differences = scenario.differences(trace)

    if as_json:
        print_json(trace)
    else:
        if in_full:
            about = trace["auction"] or "continuous trading"
            say(f"{scenario.title or file.stem}: {about}, {scenario.delivery_day}", bold=True)
            print_history(history, zone)
        verdict = "FAIL" if differences else "ok" if expect else "ran"
        outcome = trace["outcome"] or ("held" if trace["held"] else "no outcome")
        sent = " ".join(message["id"] for message in trace["messages"]) or "no message"
        say(f"{verdict:<4} {file}: {outcome}; {sent}", "red" if differences else "green")
    for difference in differences:
        say(f"{file}: {difference}", "red", err=True)
    return not differences
