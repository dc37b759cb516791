"""`simulate`: scenarios through the engine."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from coupling_fsm.cli.options import AsJson, RulebookName, rulebook_from
from coupling_fsm.cli.output import print_error, print_json, print_story, say
from coupling_fsm.errors import InputError
from coupling_fsm.scenario.batch import ScenarioResult, play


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

    if rulebook:
        rulebook_from(rulebook)  # So that a fault in it is told once, and as this option's.
    paths, in_full, status = [*map(Path, files)], verbose or len(files) == 1, 0
    for file, result in zip(paths, play(paths, rulebook, keeps_history=in_full), strict=True):
        if isinstance(result, ScenarioResult):
            _tell(file, result, as_json=as_json, in_full=in_full)
            status = max(status, 1 if result.differences else 0)
        else:
            print_error(InputError(*result))
            status = 2
    raise Exit(status)


def _tell(file: Path, played: ScenarioResult, *, as_json: bool, in_full: bool) -> None:
    trace, differences = played.trace, played.differences
    if as_json:
        print_json(trace)
    else:
        if in_full:
            say(played.heading, bold=True)
            print_story(played.story)
        verdict = "ran" if differences is None else "FAIL" if differences else "ok"
        outcome = trace["outcome"] or ("held" if trace["held"] else "no outcome")
        sent = " ".join(message["id"] for message in trace["messages"]) or "no message"
        say(f"{verdict:<4} {file}: {outcome}; {sent}", "red" if differences else "green")
    for difference in differences or ():
        say(f"{file}: {difference}", "red", err=True)
