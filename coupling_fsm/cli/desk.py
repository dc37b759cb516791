"""The desk's commands. They write to the database, and a running service sends what follows."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option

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
from coupling_fsm.cli.output import counted, print_history, print_letter, say

if TYPE_CHECKING:
    from coupling_fsm.service.desk import Preview

MessageId = Annotated[str, Argument(metavar="MESSAGE", help="The message's id.")]
DryRun = Annotated[bool, Option("--dry-run", help="Show what would be sent, and change nothing.")]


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
    _Request(config, auction, delivery_day, reason, operator).give("desk.held")


def release(
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    reason: Reason = "",
    operator: Operator = None,
    dry_run: DryRun = False,
) -> None:
    """End a hold. The steps that are still due then run.

    Example: `coupling-fsm release -c config.yaml --auction da --delivery-day 2021-10-13 --dry-run`
    """
    _Request(config, auction, delivery_day, reason, operator, dry_run).give("desk.released")


def approve(
    message: MessageId,
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    reason: Reason = "",
    operator: Operator = None,
    dry_run: DryRun = False,
) -> None:
    """Approve a session's next message with this id, now or ahead of time.

    Example: `coupling-fsm approve ExC_04b -c config.yaml --auction da --delivery-day 2021-10-13`
    """
    request = _Request(config, auction, delivery_day, reason, operator, dry_run)
    request.give("desk.approved", {"message": message})


def skip(
    message: MessageId,
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    reason: Reason = "",
    operator: Operator = None,
    dry_run: DryRun = False,
) -> None:
    """Drop a warning that waits, so that it is never sent.

    Example: `coupling-fsm skip UMM_01 -c config.yaml --auction da --delivery-day 2021-10-13`
    """
    request = _Request(config, auction, delivery_day, reason, operator, dry_run)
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
    request = _Request(config, auction, delivery_day, reason, operator)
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
) -> None:
    """Enter an event on behalf of a partner. A halt or a resumption needs no auction.

    Example: `coupling-fsm enter atc.published border=SI-IT -c config.yaml --auction da
    --delivery-day 2021-10-13 --reason "by phone"`
    """
    _Request(config, auction, delivery_day, reason, operator, dry_run).give(
        kind, fields_from(fields)
    )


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


@dataclass(frozen=True)
class _Request:
    config: Path
    auction: str | None
    delivery_day: str | None
    reason: str
    operator: str | None
    dry_run: bool = False

    def give(self, kind: str, fields: dict[str, Any] | None = None) -> None:
        from coupling_fsm.market_time import parse_day
        from coupling_fsm.service import desk, visits
        from coupling_fsm.store import history
        from coupling_fsm.store.journal import Origin

        with blame("--delivery-day"):
            day = parse_day(self.delivery_day) if self.delivery_day else None
        with visits.visit(self.config, keep=not self.dry_run) as visit:
            ledger = visit.ledger
            with blame():
                action = desk.action_for(ledger, self.auction, day, kind, fields or {})
            if self.dry_run:
                preview = action.preview(ledger)
                ignored = preview.ignored_because
            else:
                before = history.last_id(ledger.db)
                ignored = action.take(ledger, Origin(operator_from(self.operator), self.reason))
                visit.settle()
                records = history.after(ledger.db, before)
        # Printed after the transaction: a pager must not hold the service's write lock.
        zone = ledger.rulebook.zone
        if self.dry_run:
            _print_preview(preview, zone)
        else:
            print_history([each.effect for each in records if each.stream == action.stream], zone)
        if not visit.service_runs:
            say(_SERVICE_IS_DOWN, "yellow", err=True)
        raise Exit(1 if ignored else 0)


_SERVICE_IS_DOWN = (
    "The service is not running, so nothing is sent until it starts. "
    "After a long outage it holds the session again."
)


def _print_preview(preview: "Preview", zone: str) -> None:
    if preview.ignored_because:
        say(f"This would be ignored: {preview.ignored_because}.", "yellow")
        return
    if preview.ignored_results:
        say(
            "Results came and were ignored. If the day is over, close it instead:", "red", bold=True
        )
        print_history(preview.ignored_results, zone)
    if not preview.letters:
        say("Nothing would be sent at once.")
    for letter, recipients in preview.letters:
        print_letter(letter, f"Would go at once to {counted(recipients, 'recipient')}")
    if preview.later:
        say("Then, if nothing more comes:")
        print_history(preview.later, zone)
    say("This was a dry run: nothing was changed.")
