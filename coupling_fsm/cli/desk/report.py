"""`report`: the account of one session, or of a continuous market's halts."""

from typing import Annotated, Any

from typer import Option, echo

from coupling_fsm import wiring
from coupling_fsm.cli.options import AsJson, ConfigFile, blame, format_option
from coupling_fsm.cli.output import print_json, print_letter, print_table, say
from coupling_fsm.errors import Mistake, some_of, unknown
from coupling_fsm.market_time import duration, parse_day, parse_instant, stamp
from coupling_fsm.report import files
from coupling_fsm.report.account import Account, not_sent, taken_back
from coupling_fsm.report.halts import report_on
from coupling_fsm.report.notices import report_on_a_notice
from coupling_fsm.wording.naming import with_id
from coupling_fsm.wording.render import Letter

_FORMATS = ("text", "json", "csv", "scenario")


def report(
    config: ConfigFile,
    auction: Annotated[
        str | None,
        Option(metavar="NAME", help="The auction, or a continuous market for its halts."),
    ] = None,
    notice: Annotated[
        str | None, Option(metavar="NUMBER", help="Instead, a notice to every member, or `last`.")
    ] = None,
    delivery_day: Annotated[
        str | None,
        Option(
            metavar="DAY", help="As YYYY-MM-DD. Default: the current session, or the last halt."
        ),
    ] = None,
    form: Annotated[str, format_option(_FORMATS)] = "text",
    as_json: AsJson = False,
) -> None:
    """Print the report on a session, a halt or a notice.

    A session can also be exported as a scenario that replays it.

    Example: `coupling-fsm report -c config.yaml --auction da --delivery-day 2021-10-13`
    """
    with (
        blame(fallback="--delivery-day"),
        wiring.command_line(config) as desk,
        desk.reading() as snapshot,
    ):
        is_a_market = auction in snapshot.rulebook.haltable_markets
        if (is_a_market or notice) and form == "scenario":
            raise unknown("format", form, _FORMATS[:-1], at=("format",))
        day, scenario = parse_day(delivery_day) if delivery_day else None, ""
        members = desk.previewer.participants.current
        if auction and not notice:
            found = report_on(snapshot, auction, day, members, desk.titles, is_a_market=is_a_market)
            scenario = files.as_scenario(snapshot, auction, day) if form == "scenario" else ""
        elif notice and not auction:
            found = report_on_a_notice(snapshot, notice, members, desk.titles)
        else:
            raise Mistake(
                "must be given in one way", "Give --auction, or --notice.", at=("auction",)
            )
    if as_json or form == "json":
        print_json(found)
    elif form == "text":
        say(f"DRILL: {found['title']}" if found["drill"] else found["title"], bold=True)
        if notice:
            _print_reach(found)
        else:
            (_print_halts if is_a_market else _print_session)(found)
            _print_explanation(found)
        _print_messages(found)
        _print_history(found)
    else:
        echo((scenario or files.as_csv(found)).encode(), nl=False)


def _print_session(account: Account) -> None:
    never = "never" if account["outcome"] else "not yet"
    say(f"Trading day: {account['trading_day']}, under {account['rulebook']['name']}")
    say(f"Outcome: {account['outcome_in_words']}")
    say(f"Decoupled: {account['decoupled_in_words']}")
    _print_part(
        "Delays against the rulebook",
        ["Event", "Normal time", "Came", "Late by"],
        [
            (
                d["title"],
                _time(account, d["normal_time"]),
                _time(account, d["came_at"]) or d["by_exception"] or never,
                _long(d["late_seconds"]),
            )
            for d in account["delays"]
        ],
    )


def _print_reach(account: Account) -> None:
    if account["is_test"]:
        say("This was a communication test.")
    for words, key in (("Reached", "members_reached"), ("Not reached", "members_not_reached")):
        say(f"{words} ({len(account[key])}): {some_of(account[key], '; ', 200) or 'nobody'}")


def _print_halts(account: Account) -> None:
    if not account["halts"]:
        say("Trading was not halted on that day.")
    _print_part(
        "Halts",
        ["From", "To", "For", "By", "Reason"],
        [
            (
                _time(account, h["since"]),
                _time(account, h["until"]) or "still halted",
                _long(h["seconds"]),
                h["by"],
                h["reason"],
            )
            for h in account["halts"]
        ],
    )


def _print_explanation(account: Account) -> None:
    say("\nThe desk's account", bold=True)
    if not (written := account["explanation"]):
        say("None is written yet. Write it with `coupling-fsm explain`.")
        return
    for part in ("cause", "impact", "remedy"):
        say(f"{part.capitalize()}: {written[part]}")
    say(f"Publication under REMIT: {written['remit_reference'] or 'none is recorded'}")
    say(f"Written by {written['by']} at {_time(account, written['at'])}")


def _print_messages(account: Account) -> None:

    def delivery(message: Account) -> str:
        counts = ", ".join(f"{count} {status}" for status, count in message["delivery"].items())
        why = message["not_to_the_market"]
        return f"{not_sent(why)}: {counts or 'no mail'}" if why else counts

    _print_part(
        "Failures of delivery",
        ["Message", "To", "Member", "In the end", "At", "The relay said"],
        [
            (
                f["message"],
                f["to"],
                f["member"],
                f["in_the_end"],
                _time(account, f["at"]),
                f["reply"],
            )
            for f in account["failures"]
        ],
    )
    _print_part(
        "Messages",
        ["No.", "At", "Message", "Clause", "Because", "Late by", "Delivery"],
        [
            (
                *(each["number"], _time(account, each["at"]), with_id(each["title"], each["id"])),
                *(each["source"], ", ".join(each["because"])),
                *(_long(each["late_seconds"]), delivery(each)),
            )
            for each in account["messages"]
        ],
    )
    for each in account["messages"]:
        for text in each["texts"]:
            print_letter(Letter(**text), ". ".join([f"No. {each['number']}", *taken_back(each)]))


def _print_history(account: Account) -> None:
    actions = [(_time(account, each["at"]), each["headline"]) for each in account["actions"]]
    _print_part("Who did what", ["At", "What"], actions)
    lines = [(_time(account, each["at"]), each["headline"]) for each in account["timeline"]]
    _print_part("Timeline", ["At", "What"], [each for each in lines if each[1]])


def _print_part(title: str, header: list[str], rows: list[tuple[Any, ...]]) -> None:
    if rows:
        say(f"\n{title}", bold=True)
        print_table(header, [[cell or "" for cell in row] for row in rows])


def _time(account: Account, instant: str | None) -> str:
    day = parse_day(account.get("trading_day") or account["day"])
    return stamp(parse_instant(instant), account["zone"], day) if instant else ""


def _long(seconds: int | None) -> str:
    return duration(seconds) if seconds else ""
