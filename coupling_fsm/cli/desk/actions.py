"""The desk's commands. They write to the database, and a running service sends what follows."""

from typing import Annotated

from typer import Argument, Option

from coupling_fsm import wiring
from coupling_fsm.cli.desk.acting import Request, desk_command
from coupling_fsm.cli.options import (
    ConfigFile,
    EventFields,
    EventType,
    Operator,
    blame,
    fields_from,
    operator_from,
)
from coupling_fsm.cli.output import say
from coupling_fsm.wording.alerts import alert_text

MessageId = Annotated[str, Argument(metavar="MESSAGE", help="The message's id.")]


@desk_command()
def hold(request: Request) -> None:
    """Hold a session: its steps wait, and so do warnings that have not left yet."""
    request.give("desk.held")


@desk_command("--dry-run")
def release(request: Request) -> None:
    """End a hold. The steps that are still due then run."""
    request.give("desk.released")


@desk_command("MESSAGE")
def approve(request: Request, message: MessageId) -> None:
    """Approve a session's next message with this id, now or ahead of time, as it reads now."""
    request.give("desk.approved", {"message": message})


@desk_command("MESSAGE")
def withdraw(
    request: Request,
    message: Annotated[
        str,
        Argument(metavar="MESSAGE", help="The message's id, or `close` for a request to close."),
    ],
) -> None:
    """Withdraw an approval, whoever gave it, or a request that awaits a second operator."""
    if message == "close":
        request.give("desk.close_withdrawn")
    else:
        request.give("desk.approval_withdrawn", {"message": message})


@desk_command("1")
def dismiss(
    request: Request,
    doubt: Annotated[int, Argument(metavar="DOUBT", help="Its number, as its alert gives it.")],
) -> None:
    """Dismiss a doubt as groundless. A step that waits only for it then runs."""
    request.give("desk.dismissed", {"doubt": doubt})


@desk_command("MESSAGE")
def skip(
    request: Request,
    message: MessageId,
    ahead: Annotated[
        bool, Option("--ahead", help="Drop the next warning with this id, before it is due.")
    ] = False,
) -> None:
    """Drop a warning that waits, so that it is never sent."""
    request.give("desk.skipped", {"message": message, "ahead": ahead})


@desk_command("--outcome coupled")
def close(
    request: Request,
    outcome: Annotated[str, Option(metavar="NAME", help="A track's name, or no_results.")],
) -> None:
    """Record the outcome of a session that was run by hand. Nothing is sent."""
    request.give("desk.closed", {"outcome": outcome})


@desk_command("atc.published border=BORDER")
def enter(request: Request, kind: EventType, fields: EventFields = None) -> None:
    """Enter an event on behalf of a partner. A halt or a resumption needs no auction."""
    request.give(kind, fields_from(fields))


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
    """Send a message that the rulebook has offered, or dismiss it."""
    request.give("desk.offer_dismissed" if dismiss else "desk.offer_sent", {"message": message})


@desk_command("atc.published border=BORDER")
def void(request: Request, kind: EventType, fields: EventFields = None) -> None:
    """Take back a mistaken ATC, order book or final result. This holds the session."""
    request.give("desk.voided", fields_from(fields) | {"event": kind})


@desk_command('"The TSO expects it soon"')
def note(
    request: Request,
    text: Annotated[str, Argument(metavar="TEXT", help="The market never sees it.")],
) -> None:
    """Add a note to a session's journal."""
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
    """Write the desk's own account for the incident report, in place of any earlier one.

    For a halt, give the market as the auction, and the halt's day as the delivery day.
    """
    fields = {"cause": cause, "impact": impact, "remedy": remedy}
    request.give("desk.explained", fields | {"remit_reference": remit_reference})


@desk_command('"The risk has passed."')
def notice(
    request: Request,
    text: Annotated[str, Argument(metavar="TEXT", help="What has happened.")],
    advice: Annotated[str | None, Option(metavar="TEXT", help="What to do, and by when.")] = None,
    corrects: Annotated[
        str | None, Option(metavar="MESSAGE", help="Correct the message with this number or id.")
    ] = None,
    translation: Annotated[
        list[str] | None,
        Option(metavar="CODE=TEXT", help="The whole notice in another language, such as sl."),
    ] = None,
) -> None:
    """Send the market a notice or a correction in your own words."""
    translations = {code: {"text": words} for code, words in fields_from(translation).items()}
    fields = {"text": text, "advice": advice, "corrects": corrects, "translations": translations}
    request.give("desk.announced", fields)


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
    """Send a message that has failed again, to each address on today's list that lacks it.

    For the notice of a halt or a resumption, give the market as the auction.
    """
    request.give("desk.resent", {"message": message, "member": member})


def acknowledge(
    number: Annotated[int, Argument(metavar="ALERT", help="Its number, as `status` shows it.")],
    config: ConfigFile,
    operator: Operator = None,
) -> None:
    """Say that you have seen an alert, so that it stops repeating.

    Example: `coupling-fsm acknowledge 12 -c config.yaml`
    """

    with wiring.command_line(config) as desk, blame("ALERT"):
        seen = desk.acknowledge(number, operator_from(operator))
        naming = desk.titles.for_people(seen.stream, seen.raised_at)
    say(f"Acknowledged: {alert_text(seen.alert, naming).text}")
