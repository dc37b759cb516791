"""The desk's commands. They write to the database, and a running service sends what follows."""

from typing import Annotated

from typer import Argument, Option

from coupling_fsm.cli.acting import Request
from coupling_fsm.cli.options import (
    AuctionName,
    ConfigFile,
    DeliveryDay,
    EventFields,
    EventType,
    MaybeAuctionName,
    Operator,
    Reason,
    blame,
    fields_from,
    operator_from,
)
from coupling_fsm.cli.output import say

MessageId = Annotated[str, Argument(metavar="MESSAGE", help="The message's id.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show what would be sent, and change nothing.")]
Yes = Annotated[bool, Option("--yes", "-y", help="On a terminal, send without asking first.")]


def hold(
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    reason: Reason = "",
    operator: Operator = None,
) -> None:
    """Hold a session: its steps wait, and the market hears nothing.

    Example: `coupling-fsm hold -c config.yaml --auction da --delivery-day 2021-10-13`
    """
    Request(config, auction, delivery_day, reason, operator).give("desk.held")


def release(
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    reason: Reason = "",
    operator: Operator = None,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """End a hold. The steps that are still due then run.

    Example: `coupling-fsm release -c config.yaml --auction da --delivery-day 2021-10-13 --dry-run`
    """
    Request(config, auction, delivery_day, reason, operator, dry_run, yes).give("desk.released")


def approve(
    message: MessageId,
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    reason: Reason = "",
    operator: Operator = None,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Approve a session's next message with this id, now or ahead of time.

    Example: `coupling-fsm approve ExC_04b -c config.yaml --auction da --delivery-day 2021-10-13`
    """
    request = Request(config, auction, delivery_day, reason, operator, dry_run, yes)
    request.give("desk.approved", {"message": message})


def skip(
    message: MessageId,
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    reason: Reason = "",
    operator: Operator = None,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Drop a warning that waits, so that it is never sent.

    Example: `coupling-fsm skip UMM_01 -c config.yaml --auction da --delivery-day 2021-10-13`
    """
    request = Request(config, auction, delivery_day, reason, operator, dry_run, yes)
    request.give("desk.skipped", {"message": message})


def close(
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    outcome: Annotated[str, Option(metavar="NAME", help="A track's name, or no_results.")],
    reason: Reason = "",
    operator: Operator = None,
) -> None:
    """Record the outcome of a session that was run by hand. Nothing is sent.

    Example: `coupling-fsm close --outcome coupled -c config.yaml --auction da
    --delivery-day 2021-10-13`
    """
    request = Request(config, auction, delivery_day, reason, operator)
    request.give("desk.closed", {"outcome": outcome})


def enter(
    kind: EventType,
    config: ConfigFile,
    fields: EventFields = None,
    auction: MaybeAuctionName = None,
    delivery_day: Annotated[str | None, Option(metavar="DAY", help="As YYYY-MM-DD.")] = None,
    reason: Reason = "",
    operator: Operator = None,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Enter an event on behalf of a partner. A halt or a resumption needs no auction.

    Example: `coupling-fsm enter atc.published border=SI-IT -c config.yaml --auction da
    --delivery-day 2021-10-13 --reason "by phone"`
    """
    Request(config, auction, delivery_day, reason, operator, dry_run, yes).give(
        kind, fields_from(fields)
    )


def postpone(
    deadline: Annotated[str, Argument(metavar="DEADLINE", help="order_book, or results.")],
    to: Annotated[str, Argument(metavar="TIME", help="The new time, as HH:MM.")],
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    reason: Reason = "",
    operator: Operator = None,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Move a deadline, as the parties have agreed.

    Example: `coupling-fsm postpone results 14:05 -c config.yaml --auction da
    --delivery-day 2021-10-13`
    """
    request = Request(config, auction, delivery_day, reason, operator, dry_run, yes)
    request.give("deadline.postponed", {"deadline": deadline, "to": to})


def void(
    kind: EventType,
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    fields: EventFields = None,
    reason: Reason = "",
    operator: Operator = None,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Take back a mistaken ATC, order book or final result. This holds the session.

    Example: `coupling-fsm void atc.published border=SI-IT -c config.yaml --auction da
    --delivery-day 2021-10-13`
    """
    request = Request(config, auction, delivery_day, reason, operator, dry_run, yes)
    request.give("desk.voided", fields_from(fields) | {"event": kind})


def note(
    text: Annotated[
        str, Argument(metavar="TEXT", help="For the journal. The market never sees it.")
    ],
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    operator: Operator = None,
) -> None:
    """Add a note to a session's journal.

    Example: `coupling-fsm note "The TSO expects it soon" -c config.yaml --auction da
    --delivery-day 2021-10-13`
    """
    Request(config, auction, delivery_day, "", operator).give("desk.noted", {"text": text})


def notice(
    text: Annotated[str, Argument(metavar="TEXT", help="What has happened.")],
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    advice: Annotated[str | None, Option(metavar="TEXT", help="What to do, and by when.")] = None,
    corrects: Annotated[
        str | None, Option(metavar="MESSAGE", help="Send it as a correction of this message.")
    ] = None,
    translation: Annotated[
        list[str] | None,
        Option(metavar="CODE=TEXT", help="The whole notice in another language, such as sl."),
    ] = None,
    reason: Reason = "",
    operator: Operator = None,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Send the market a notice or a correction in your own words.

    Example: `coupling-fsm notice "The risk has passed." -c config.yaml --auction da
    --delivery-day 2021-10-13`
    """
    translations = {code: {"text": words} for code, words in fields_from(translation).items()}
    fields = {"text": text, "advice": advice, "corrects": corrects, "translations": translations}
    request = Request(config, auction, delivery_day, reason, operator, dry_run, yes)
    request.give("desk.announced", fields)


def resend(
    message: MessageId,
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    reason: Reason = "",
    operator: Operator = None,
    dry_run: DryRun = False,
    yes: Yes = False,
) -> None:
    """Send a message again, to those for whom the relay refused it.

    Example: `coupling-fsm resend ExC_04b -c config.yaml --auction da
    --delivery-day 2021-10-13`
    """
    request = Request(config, auction, delivery_day, reason, operator, dry_run, yes)
    request.give("desk.resent", {"message": message})


def acknowledge(
    number: Annotated[int, Argument(metavar="ALERT", help="Its number, as `status` shows it.")],
    config: ConfigFile,
    operator: Operator = None,
) -> None:
    """Say that you have seen an alert, so that it stops repeating.

    Example: `coupling-fsm acknowledge 12 -c config.yaml`
    """
    from coupling_fsm.service import desk, visits

    with visits.visit(config) as visit, blame("ALERT"):
        alert = desk.acknowledge(visit.ledger, number, operator_from(operator))
    say(f"Acknowledged: {alert.text}")
