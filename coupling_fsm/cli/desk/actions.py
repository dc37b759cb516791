"""The desk's commands. Each previews, asks if anyone is there to answer, and then writes."""

import inspect
import sys
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated, Any

import typer
from typer import Argument, Exit, Option

from coupling_fsm import wiring
from coupling_fsm.cli import options
from coupling_fsm.cli.output import print_letter, print_story, say
from coupling_fsm.errors import Mistake, counted, some_of
from coupling_fsm.market_time import clock_face, parse_day
from coupling_fsm.service.desk import actions
from coupling_fsm.service.desk.actions import StalePreview
from coupling_fsm.service.desk.choosing import with_its_session
from coupling_fsm.service.desk.command_line import (
    CommandLine,
)
from coupling_fsm.service.desk.previews import Action, Preview
from coupling_fsm.store import sessions
from coupling_fsm.streams import DESK_STREAM, SessionStream
from coupling_fsm.wording.alerts import alert_text
from coupling_fsm.wording.narration import story_of
from coupling_fsm.wording.titles import Titles

_EXAMPLE_SESSION = "-c config.yaml --auction da --delivery-day 2021-10-13"
_DAY_HELP = "As YYYY-MM-DD. This and --auction can be left out if only one session fits."
_SERVICE_IS_DOWN = (
    "The service is not running, so nothing is sent until it starts. "
    "After a long outage it holds the session again."
)
MessageId = Annotated[str, Argument(metavar="MESSAGE", help="The message's id.")]


@dataclass(frozen=True)
class Request:
    """The options that all of these commands have."""

    config: options.ConfigFile
    auction: options.MaybeAuctionName = None
    delivery_day: Annotated[str | None, Option(metavar="DAY", help=_DAY_HELP)] = None
    reason: options.Reason = ""
    operator: options.Operator = None
    dry_run: Annotated[bool, Option("--dry-run", help="Only show what would be sent.")] = False
    yes: options.Yes = False

    def give(self, kind: str, fields: dict[str, Any] | None = None) -> None:
        with options.blame("--delivery-day"):
            day = parse_day(self.delivery_day) if self.delivery_day else None
        action = Action(
            kind, options.operator_from(self.operator), self.auction, day, fields or {}, self.reason
        )
        with wiring.command_line(self.config) as desk:
            action = _with_its_session(desk, action)
            must_show = self.dry_run or (sys.stdin.isatty() and not self.yes)
            _perform(desk, action, self._show(desk, action) if must_show else None)

    def _show(self, desk: CommandLine, action: Action) -> str | None:
        def preview() -> Preview:
            with options.blame(), desk.reading() as snapshot:
                return desk.previewer.preview(snapshot, action)

        shown = preview()
        if self.dry_run:
            _print_preview(shown, desk.titles)
            say("This was a dry run: nothing was changed.")
            raise Exit(1 if shown.ignored_because else 0)
        if not shown.must_be_read:
            return None
        while True:
            _print_preview(shown, desk.titles)
            typer.confirm("Go ahead?", abort=True)
            read, shown = shown, preview()
            if shown.token != read.token or shown.letters == read.letters:
                return read.token
            say("While you read, the times in it have moved on. It now reads:", "yellow")


def _with_its_session(desk: CommandLine, action: Action) -> Action:
    with options.blame(), desk.reading() as snapshot:
        chosen = with_its_session(snapshot, desk.previewer, action)
    if chosen != action and chosen.auction and chosen.delivery_day:
        stream = SessionStream(chosen.auction, chosen.delivery_day)
        say(f"This is for {desk.titles.of_stream(stream)} ({stream}).", bold=True)
    return chosen


def _perform(desk: CommandLine, action: Action, token: str | None) -> None:
    try:
        with options.blame():
            done = desk.perform(action, token)
    except StalePreview:
        say("Nothing was done: the session has changed. Run this again.", "red", err=True)
        raise Exit(1) from None
    print_story(story_of(done.effects, desk.titles.for_people(done.stream, datetime.now(UTC))))
    for letter in done.letters:
        print_letter(letter, "Queued")
    if done.letters and done.stream == DESK_STREAM:
        say("`coupling-fsm report --notice last` shows whom it has reached.")
    if done.resent_to:
        say(f"It is queued for {counted(done.resent_to, 'recipient')}.")
    if done.status == "asked":
        say("A second operator must now give the same command.", "yellow")
    if done.is_held:
        say("The session is held: no step runs until it is released.", "yellow")
    if not done.service_runs:
        say(_SERVICE_IS_DOWN, "yellow", err=True)
    raise Exit(1 if done.status == "ignored" else 0)


def desk_command(example: str = "") -> Callable[[options.Command], options.Command]:
    """Give a command the options of `Request`, which it gets as its first argument."""

    def decorate(function: options.Command) -> options.Command:
        command = options.with_options(Request)(function)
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
        say(f"Nothing {'new ' if shown.queued else ''}would be sent at once.")
    for fate, letters in (
        ("Is queued already, and would still go", shown.queued),
        ("Would go at once", shown.letters),
        ("Would go once approved and due", shown.approved),
    ):
        for letter, recipients in letters:
            print_letter(letter, f"{fate} to {counted(recipients, 'recipient')}")
    if shown.later:
        say("Then, if nothing more comes:")
    for each in shown.later:
        when, what = (
            clock_face(each.message.at, titles.rulebooks.zone),
            titles.of_message(each.message),
        )
        say(f"  {when}  {what} waits" if each.waits else f"  {when}  {what}")


@desk_command()
def hold(request: Request) -> None:
    """Hold a session, so that its steps wait.

    So do warnings that have not left yet.
    """
    request.give("desk.held")


@desk_command("--dry-run")
def release(request: Request) -> None:
    """End a hold. The steps that are still due then run."""
    request.give("desk.released")


@desk_command("MESSAGE")
def approve(request: Request, message: MessageId) -> None:
    """Approve a session's next message with this id.

    That can be done ahead of time, and covers the message as it reads now.
    """
    request.give("desk.approved", {"message": message})


@desk_command("MESSAGE")
def withdraw(
    request: Request,
    message: Annotated[
        str,
        Argument(metavar="MESSAGE", help="The message's id, or `close` for a request to close."),
    ],
) -> None:
    """Withdraw an approval, or a request to close.

    Any operator can, whoever gave it.
    """
    if message == "close":
        request.give("desk.close_withdrawn")
    else:
        request.give("desk.approval_withdrawn", {"message": message})


@desk_command("1")
def dismiss(
    request: Request,
    doubt: Annotated[int, Argument(metavar="DOUBT", help="Its number, as its alert gives it.")],
) -> None:
    """Dismiss a doubt as groundless.

    A step that waits only for it then runs.
    """
    request.give("desk.dismissed", {"doubt": doubt})


@desk_command("MESSAGE")
def skip(
    request: Request,
    message: MessageId,
    ahead: Annotated[
        bool, Option("--ahead", help="Drop the next warning with this id, before it is due.")
    ] = False,
) -> None:
    """Drop a warning that waits, or is still queued."""
    request.give("desk.skipped", {"message": message, "ahead": ahead})


@desk_command("--outcome coupled")
def close(
    request: Request,
    outcome: Annotated[str, Option(metavar="NAME", help="A track's name, or no_results.")],
    expired: Annotated[
        bool, Option("--expired", help="Close each expired session, or those of --auction.")
    ] = False,
) -> None:
    """Record the outcome of a session that was run by hand.

    Nothing is sent.
    """
    if expired:
        _close_expired(request, outcome)
    else:
        request.give("desk.closed", {"outcome": outcome})


def _close_expired(request: Request, outcome: str) -> None:
    with wiring.command_line(request.config) as desk, options.blame():
        day = parse_day(request.delivery_day) if request.delivery_day else None
        with desk.reading() as snapshot:
            found = [
                each
                for each in sessions.expired(snapshot.db)
                if request.auction in (None, each.session.auction)
                and day in (None, each.session.delivery_day)
            ]
        operator = options.operator_from(request.operator)
        asked = actions.closings(found, operator, outcome, request.reason)
        listed = some_of(f"{each.auction}/{each.delivery_day}" for each in asked)
        say(f"To close as {outcome}: {listed or 'no session'}.")
        if request.dry_run or not asked:
            return
        if sys.stdin.isatty() and not request.yes:
            typer.confirm("Go ahead?", abort=True)
        done = Counter(desk.perform(each).status for each in asked)
    say(f"Closed: {counted(done['applied'], 'session')}.")
    if done["asked"]:
        say(f"A second operator must now give the same command, for {done['asked']}.", "yellow")


@desk_command("atc.published border=BORDER")
def enter(request: Request, kind: options.EventType, fields: options.EventFields = None) -> None:
    """Enter an event on behalf of a partner.

    A halt or a resumption needs no auction.

    For several borders or parties at once, put commas between them.
    """
    request.give(kind, options.fields_from(fields))


@desk_command("capacity border=BORDER")
def missing(
    request: Request,
    procedure: Annotated[
        str, Argument(metavar="PROCEDURE", help="Such as capacity, order_book or results.")
    ],
    fields: options.EventFields = None,
) -> None:
    """Say that something is late which no partner reports.

    Its timetable then runs.

    With no border, region or party, all of the procedure's are meant.
    """
    request.give("desk.missing", options.fields_from(fields) | {"procedure": procedure})


@desk_command("results 14:05")
def postpone(
    request: Request,
    deadline: Annotated[str, Argument(metavar="DEADLINE", help="Such as order_book, or results.")],
    to: Annotated[str, Argument(metavar="TIME", help="The new time, as HH:MM.")],
    beyond_limit: Annotated[
        bool, Option("--beyond-limit", help="Go past the rulebook's limit. It needs --reason.")
    ] = False,
) -> None:
    """Move a deadline, as the parties have agreed."""
    beyond = {"beyond_limit": True} if beyond_limit else {}
    request.give("deadline.postponed", {"deadline": deadline, "to": to, **beyond})


@desk_command("MESSAGE")
def offer(
    request: Request,
    message: MessageId,
    dismiss: Annotated[bool, Option("--dismiss", help="Drop it, and send nothing.")] = False,
) -> None:
    """Send or dismiss a message that the rulebook offers."""
    request.give("desk.offer_dismissed" if dismiss else "desk.offer_sent", {"message": message})


@desk_command("atc.published border=BORDER")
def void(request: Request, kind: options.EventType, fields: options.EventFields = None) -> None:
    """Take back a mistaken ATC, order book or final result.

    This holds the session.
    """
    request.give("desk.voided", options.fields_from(fields) | {"event": kind})


@desk_command('"The TSO expects it soon"')
def note(
    request: Request,
    text: Annotated[str, Argument(metavar="TEXT", help="The market never sees it.")],
) -> None:
    """Leave a note for the next shift, or in a session."""
    request.give("desk.noted", {"text": text})


@desk_command("--cause TEXT --impact TEXT --remedy TEXT")
def explain(
    request: Request,
    cause: Annotated[str, Option(metavar="TEXT", help="Why it happened.")],
    impact: Annotated[str, Option(metavar="TEXT", help="What it did to the market.")],
    remedy: Annotated[str, Option(metavar="TEXT", help="What was done, and what will be.")],
    remit_reference: Annotated[
        str | None, Option(metavar="TEXT", help="That of any publication under REMIT.")
    ] = None,
) -> None:
    """Write the desk's own account for the incident report.

    It replaces any earlier one.

    For a halt, give the market as the auction, and the halt's day as the delivery day.
    """
    fields = {"cause": cause, "impact": impact, "remedy": remedy}
    request.give("desk.explained", fields | {"remit_reference": remit_reference})


@desk_command('"The risk has passed."')
def notice(
    request: Request,
    text: Annotated[str, Argument(metavar="TEXT", help="What has happened.")],
    subject: Annotated[
        str | None, Option(metavar="TEXT", help="Its title. It is needed if there is no auction.")
    ] = None,
    advice: Annotated[str | None, Option(metavar="TEXT", help="What to do, and by when.")] = None,
    test: Annotated[bool, Option("--test", help="Mark it as a test of who is reached.")] = False,
    corrects: Annotated[
        str | None, Option(metavar="MESSAGE", help="Correct the message with this number or id.")
    ] = None,
    translation: Annotated[
        list[str] | None,
        Option(
            metavar="CODE=TEXT",
            help="Its text in a language such as sl. Also CODE.subject, CODE.advice.",
        ),
    ] = None,
) -> None:
    """Write to every member, or to an auction's members."""
    translations: dict[str, dict[str, str]] = {}
    for key, words in options.fields_from(translation).items():
        code, _, part = key.partition(".")
        translations.setdefault(code, {})[part or "text"] = words
    fields = {"text": text, "advice": advice, "corrects": corrects, "translations": translations}
    request.give("desk.announced", fields | {"subject": subject, "test": test or None})


@desk_command("MESSAGE")
def resend(
    request: Request,
    message: Annotated[
        str, Argument(metavar="MESSAGE", help="Its number, or its id if no other message has that.")
    ],
    member: Annotated[
        str | None, Option(metavar="NAME", help="Send a copy to this member alone.")
    ] = None,
) -> None:
    """Send a message again to those who lack it.

    It goes by today's list.

    For the notice of a halt or a resumption, give the market as the auction.
    """
    request.give("desk.resent", {"message": message, "member": member})


def acknowledge(
    config: options.ConfigFile,
    numbers: Annotated[
        list[int] | None,
        Argument(metavar="ALERT...", help="Their numbers, as `status` shows them."),
    ] = None,
    every: Annotated[bool, Option("--all", help="Each alert that is open.")] = False,
    operator: options.Operator = None,
) -> None:
    """Say that you have seen alerts, so that they stop.

    Example: `coupling-fsm acknowledge 12 -c config.yaml`
    """
    with wiring.command_line(config) as desk, options.blame("ALERT"):
        if every == bool(numbers):
            raise Mistake("must be given in one way", "Give the alerts' numbers, or --all.")
        with desk.transaction() as transaction:
            actions.require_open(transaction.db, numbers or ())
            chosen, actor = numbers or range(sys.maxsize), options.operator_from(operator)
            seen = actions.acknowledge(transaction, chosen, actor)
    for each in seen:
        words = alert_text(each.alert, desk.titles.for_people(each.stream, each.raised_at))
        say(f"Acknowledged: {words.text}")
    if not seen:
        say("No alert is open.")
