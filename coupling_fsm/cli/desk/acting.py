"""How the desk's commands act: preview, ask if anyone is there to answer, then write."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any

from typer import Exit, Option, confirm

from coupling_fsm import wiring
from coupling_fsm.cli.options import (
    Command,
    ConfigFile,
    MaybeAuctionName,
    Operator,
    blame,
    operator_from,
    with_options,
)
from coupling_fsm.cli.output import counted, print_letter, print_story, say
from coupling_fsm.market_time import clock_face, parse_day
from coupling_fsm.service.desk.actions import StalePreview
from coupling_fsm.service.desk.command_line import CommandLine
from coupling_fsm.service.desk.previews import Action, Preview
from coupling_fsm.wording.narration import story_of
from coupling_fsm.wording.titles import Titles

_EXAMPLE_SESSION = "-c config.yaml --auction da --delivery-day 2021-10-13"
_SERVICE_IS_DOWN = (
    "The service is not running, so nothing is sent until it starts. "
    "After a long outage it holds the session again."
)


@dataclass(frozen=True)
class Request:
    """The options that all of these commands have."""

    config: ConfigFile
    auction: MaybeAuctionName = None
    delivery_day: Annotated[str | None, Option(metavar="DAY", help="As YYYY-MM-DD.")] = None
    reason: Annotated[str, Option(metavar="TEXT", help="Why. It goes into the journal.")] = ""
    operator: Operator = None
    dry_run: Annotated[bool, Option("--dry-run", help="Only show what would be sent.")] = False
    yes: Annotated[bool, Option("--yes", "-y", help="On a terminal, do not ask first.")] = False

    def give(self, kind: str, fields: dict[str, Any] | None = None) -> None:

        with blame("--delivery-day"):
            day = parse_day(self.delivery_day) if self.delivery_day else None
        action = Action(
            kind, operator_from(self.operator), self.auction, day, fields or {}, self.reason
        )
        with wiring.command_line(self.config) as desk:
            must_show = self.dry_run or (sys.stdin.isatty() and not self.yes)
            _perform(desk, action, self._show(desk, action) if must_show else None)

    def _show(self, desk: CommandLine, action: Action) -> str | None:
        with blame():
            shown = desk.preview(action)
        if self.dry_run:
            _print_preview(shown, desk.titles)
            say("This was a dry run: nothing was changed.")
            raise Exit(1 if shown.ignored_because else 0)
        if not (shown.letters or shown.approved or any(each.is_grave for each in shown.cautions)):
            return None
        while True:
            _print_preview(shown, desk.titles)
            confirm("Go ahead?", abort=True)
            with blame():
                read, shown = shown, desk.preview(action)
            if shown.token != read.token or shown.letters == read.letters:
                return read.token
            say("While you read, the times in it have moved on. It now reads:", "yellow")


def _perform(desk: CommandLine, action: Action, token: str | None) -> None:

    try:
        with blame():
            done = desk.perform(action, token)
    except StalePreview:
        say("Nothing was done: the session has changed. Run this again.", "red", err=True)
        raise Exit(1) from None
    print_story(story_of(done.effects, desk.titles.for_people(done.stream, datetime.now(UTC))))
    for letter in done.letters:
        print_letter(letter, "Queued")
    if done.resent_to:
        say(f"It is queued for {counted(done.resent_to, 'recipient')}.")
    if done.status == "asked":
        say("A second operator must now give the same command.", "yellow")
    if done.is_held:
        say("The session is held: no step runs until it is released.", "yellow")
    if not done.service_runs:
        say(_SERVICE_IS_DOWN, "yellow", err=True)
    raise Exit(1 if done.status == "ignored" else 0)


def desk_command(example: str = "") -> Callable[[Command], Command]:
    """Give a command the options of `Request`, which it gets as its first argument."""

    def decorate(function: Command) -> Command:
        command = with_options(Request)(function)
        words = filter(None, ["coupling-fsm", function.__name__, example, _EXAMPLE_SESSION])
        command.__doc__ = f"{inspect.getdoc(function)}\n\nExample: `{' '.join(words)}`"
        return command

    return decorate


def _print_preview(shown: Preview, titles: Titles) -> None:
    if shown.ignored_because:
        say(f"This would be ignored: {shown.ignored_because}.", "yellow")
        return
    for caution in shown.cautions:
        say(caution.text, "red" if caution.is_grave else "yellow", bold=caution.is_grave)
    if not shown.letters:
        say("Nothing would be sent at once.")
    for when, letters in (("at once", shown.letters), ("once approved and due", shown.approved)):
        for letter, recipients in letters:
            print_letter(letter, f"Would go {when} to {counted(recipients, 'recipient')}")
    if shown.later:
        say("Then, if nothing more comes:")
    for each in shown.later:
        when, what = (
            clock_face(each.message.at, titles.rulebooks.zone),
            titles.of_message(each.message),
        )
        say(f"  {when}  {what} waits" if each.waits else f"  {when}  {what}")
