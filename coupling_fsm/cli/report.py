"""`report`: the account of one session."""

from typing import Annotated, Any

from typer import Option, echo

from coupling_fsm.cli.options import AsJson, AuctionName, ConfigFile, DeliveryDay, blame
from coupling_fsm.cli.output import print_history, print_json, print_table, say
from coupling_fsm.errors import unknown

_FORMATS = ("text", "json", "csv", "scenario")


def report(
    config: ConfigFile,
    auction: AuctionName,
    delivery_day: DeliveryDay,
    form: Annotated[
        str, Option("--format", metavar="NAME", help=f"{', '.join(_FORMATS)}.")
    ] = "text",
    as_json: AsJson = False,
) -> None:
    """Print a session's incident report, or export it as a scenario that replays it.

    Example: `coupling-fsm report -c config.yaml --auction da --delivery-day 2021-10-13`
    """
    from coupling_fsm.config.loader import load_settings
    from coupling_fsm.market_time import parse_day
    from coupling_fsm.report import account, export, spreadsheet
    from coupling_fsm.report.view import view_of
    from coupling_fsm.service.queries.snapshot import reading
    from coupling_fsm.store import participants

    with (
        blame(fallback="--delivery-day"),
        reading(load_settings(config).database) as snapshot,
    ):
        if form not in _FORMATS:
            raise unknown("format", form, _FORMATS, at=("format",))
        view = view_of(snapshot, snapshot.session(auction, parse_day(delivery_day)))
        found = account.account_of(snapshot, view, participants.load(snapshot.db))
        scenario = export.as_scenario(snapshot, view) if form == "scenario" else ""
    if as_json or form == "json":
        print_json(found)
    elif form == "text":
        _print(found)
        say("\nTimeline", bold=True)
        print_history(view.history, snapshot.rulebook.zone)
    else:
        echo((scenario or spreadsheet.as_csv(found)).encode(), nl=False)


def _print(account: dict[str, Any]) -> None:
    from coupling_fsm.report.account import not_sent

    def time(instant: str | None) -> str:
        return instant[11:19] if instant else "never" if account["outcome"] else "not yet"

    def late(seconds: int | None) -> str:
        return f"{seconds // 60} min {seconds % 60} s" if seconds else ""

    def delivery(message: dict[str, Any]) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in message["delivery"].items())
        why = message["not_to_the_market"]
        return f"{not_sent(why)}: {counts or 'no mail'}" if why else counts

    title = f"{'DRILL: ' * account['drill']}{account['auction']} for {account['delivery_day']}"
    say(f"{title}, under {account['rulebook']['name']}", bold=True)
    say(f"Outcome: {account['outcome'] or 'none yet'}")
    say(f"Decoupled: {', '.join(account['decoupled']) or 'no border'}")
    say("\nDelays against the rulebook", bold=True)
    print_table(
        ["Event", "Normal time", "Came", "Late by"],
        [
            (d["event"], time(d["normal_time"]), time(d["came_at"]), late(d["late_seconds"]))
            for d in account["delays"]
        ],
    )
    say("\nMessages", bold=True)
    print_table(
        ["No.", "At", "Message", "Clause", "Because", "Late by", "Delivery"],
        [
            (
                each["number"],
                *(time(each["at"]), each["id"], each["source"], ", ".join(each["because"])),
                late(each["late_seconds"]),
                delivery(each),
            )
            for each in account["messages"]
        ],
    )
    say("\nWho did what", bold=True)
    print_table(
        ["At", "Who", "What", "Why", "Ignored because"],
        [
            (time(a["at"]), a["by"], a["what"], a["reason"], a["ignored_because"] or "")
            for a in account["actions"]
        ],
    )
