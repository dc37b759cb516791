"""`verify`: what a rulebook can do."""

import math
import sys
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option, echo

from coupling_fsm.cli import options
from coupling_fsm.cli.output import print_json, say, write_file
from coupling_fsm.errors import counted
from coupling_fsm.market_time import local
from coupling_fsm.notify.samples import notices_of, render_all
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.verify.checks import CHECKS
from coupling_fsm.verify.verdict import Verdict, as_scenario
from coupling_fsm.verify.verdict import verify as search
from coupling_fsm.wording.render import Renderer


def verify(
    rulebook: options.RulebookName = None,
    depth: Annotated[
        int, Option(metavar="N", min=0, max=99, help="How many departures from the normal day.")
    ] = 3,
    auction: options.MaybeAuctionName = None,
    config: options.MaybeConfigFile = None,
    time_limit: Annotated[
        float | None, Option(metavar="SECONDS", min=0, help="Give up after this long, and exit 1.")
    ] = None,
    save: Annotated[
        Path | None, Option(metavar="DIR", help="Write each failure's scenario there.")
    ] = None,
    as_json: options.AsJson = False,
) -> None:
    """Check what a rulebook does on every unusual day.

    With a config, it searches all of its rulebooks, with its templates.

    Example: `coupling-fsm verify --rulebook sdac-2025 --depth 2`
    """
    chosen, loaded = options.rulebook_and_config(rulebook, config)
    give_up_at = time.monotonic() + (math.inf if time_limit is None else time_limit)
    progress, reports = _Progress(), []
    for book in loaded.rulebooks if loaded else [chosen]:
        templates = loaded.settings.templates if loaded else None
        render_all(book, Renderer(book, templates), notices_of(book))
        with options.blame("--auction"):
            auctions = [book.auction(auction)] if auction else book.auctions.values()
        for each in auctions:
            verdict = search(book, each.name, templates, depth, give_up_at, progress)
            give_up_at = 0 if verdict.stopped_by else give_up_at
            progress.clear()
            reports.append(_report(book, each, verdict))
            if not as_json:
                _print(reports[-1])
    passed = all(report["finished"] and not report["failures"] for report in reports)
    if save:
        _save(reports, save)
    if as_json:
        print_json({"passed": passed, "bound": depth, "auctions": reports})
    elif passed:
        say(f"\nWith up to {counted(depth, 'event')} missing, added or moved:", bold=True)
        say("\n".join(f"  {check}." for check in CHECKS))
    raise Exit(0 if passed else 1)


class _Progress:
    """One line that changes on a terminal. Elsewhere, a line every few seconds."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._shown_at = time.monotonic()

    def __call__(self, auction: Auction, depth: int, instant: datetime, states: int) -> None:
        if time.monotonic() - self._shown_at > (0.1 if self._is_terminal else 3):
            self._shown_at = time.monotonic()
            self.clear()
            reached = f"{local(instant, auction.zone):%H:%M}"
            text = f"...  {auction.name}: depth {depth}, at {reached} of the day, {states:,} states"
            echo(text, nl=not self._is_terminal, err=True)

    def clear(self) -> None:
        if self._is_terminal:
            echo("\r\x1b[K", nl=False, err=True)


def _report(rulebook: Rulebook, auction: Auction, verdict: Verdict) -> dict[str, Any]:
    unreached = [step for step in auction.steps if step.number not in verdict.steps_reached]

    return {
        "rulebook": rulebook.name,
        "auction": auction.name,
        "depth": verdict.depth,
        "finished": not verdict.stopped_by,
        "stopped_by": verdict.stopped_by,
        "states": verdict.states,
        "renderings": len(verdict.renderings),
        "unreached": [{"step": step.number, "name": step.name} for step in unreached],
        "failures": [
            {
                "check": each.breach.check,
                "what": each.breach.text,
                "departures": each.day.departures,
                "scenario": as_scenario(rulebook, auction, each),
            }
            for each in verdict.failures.values()
        ],
    }


def _print(report: dict[str, Any]) -> None:
    name = f"{report['rulebook']} {report['auction']}"
    seen = f"depth {report['depth']}, {report['states']:,} states"
    for failure in report["failures"]:
        say(f"FAIL {name}: {failure['check']}? No. {failure['what']}", "red", bold=True)
        say(f"     A shortest day, with {counted(failure['departures'], 'departure')}:")
        say(f"\n{failure['scenario']}")
    if not report["finished"]:
        say(f"STOP {name}: unfinished because of {report['stopped_by']}, in {seen}", "red")
    elif report["failures"]:
        say(f"FAIL {name}: {counted(len(report['failures']), 'failure')} at {seen}", "red")
    else:
        steps = "" if report["unreached"] else ", every step reached"
        say(
            f"ok   {name}: {seen}, {counted(report['renderings'], 'form')} of message{steps}",
            "green",
        )
        for step in report["unreached"]:
            say(
                f"note step {step['step']}, {step['name']}, is not reached within the bound",
                "yellow",
            )


def _save(reports: list[dict[str, Any]], folder: Path) -> None:
    for report in reports:
        for number, failure in enumerate(report["failures"], 1):
            file = folder / f"{report['rulebook']}-{report['auction']}-{number}.yaml"
            write_file(file, failure["scenario"])
            say(f"Wrote {file}", err=True)
