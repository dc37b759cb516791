"""The desk's commands about members: who was told, whom to phone, and who has left the list."""

import sys
from typing import Annotated, Any

from typer import Argument, Exit, Option, confirm, echo

from coupling_fsm import wiring
from coupling_fsm.cli import options
from coupling_fsm.cli.output import print_json, print_letter, print_table, say
from coupling_fsm.errors import Mistake, counted, printable, quoted, some_of
from coupling_fsm.report.account import not_sent
from coupling_fsm.report.members import call_list, call_list_as_csv, contact_of, sent_to
from coupling_fsm.service.desk.actions import note_a_call
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries import not_reached as query
from coupling_fsm.service.queries.not_reached import call_to

_FORMATS = ("text", "json", "csv")


def members(
    config: options.ConfigFile,
    search: Annotated[
        str, Argument(metavar="[TEXT]", help="Part of a name, an address or a phone number.")
    ] = "",
    as_json: options.AsJson = False,
) -> None:
    """List the members, or show what one was sent.

    Example: `coupling-fsm members alfa -c config.yaml`
    """
    with wiring.command_line(config) as desk, desk.reading() as snapshot:
        found = desk.previewer.participants.current.search(search)
        found = [each for each in found if each.name.casefold() == search.casefold()] or found
        is_one = bool(search) and len(found) == 1
        accounts = [
            sent_to(snapshot, each, desk.titles) if is_one else contact_of(each) for each in found
        ]
    if as_json:
        print_json({"members": accounts})
    elif is_one:
        _print_member(accounts[0])
    elif found:
        rows = [
            (m.name, ", ".join(m.phones), ", ".join(m.addresses) or "(has left)") for m in found
        ]
        print_table(["Member", "Phone", "Addresses"], rows)
    else:
        say(f"No member fits {quoted(search)}.")
    raise Exit(0 if found else 1)


def not_reached(
    config: options.ConfigFile,
    form: Annotated[str, options.format_option(_FORMATS)] = "text",
    as_json: options.AsJson = False,
) -> None:
    """List the members to phone, since they lack a message.

    Example: `coupling-fsm not-reached -c config.yaml --format csv`
    """
    with options.blame(), wiring.command_line(config) as desk, desk.reading() as snapshot:
        calls = query.not_reached(snapshot, desk.previewer.participants.current).calls
        accounts = call_list(snapshot, calls, desk.titles)
        lacking = {lack.issued.number: lack.issued for call in calls for lack in call.lacks}
        wording = desk.titles.letters
        letters = {n: messages.to_read_out(snapshot, wording, lacking[n]) for n in sorted(lacking)}
    if as_json or form == "json":
        print_json({"not_reached": accounts})
    elif form == "csv":
        echo(call_list_as_csv(accounts).encode(), nl=False)
    elif accounts:
        print_table(["Member", "Phone", "Lacks", "Why"], map(_call_row, accounts))
        for number, own in letters.items():
            for place, letter in enumerate(own):
                print_letter(
                    letter, "Its correction" if place else f"Message {number}, as it stands"
                )
    else:
        say("Nobody is known to lack a message.")


def phoned(
    member: Annotated[str, Argument(metavar="MEMBER", help="Its name, or one of its addresses.")],
    config: options.ConfigFile,
    message: Annotated[
        list[int] | None,
        Option(metavar="NUMBER", help="What it was told. Needed unless it lacks just one."),
    ] = None,
    note: Annotated[str, Option(metavar="TEXT", help="Such as who took the call.")] = "",
    operator: options.Operator = None,
) -> None:
    """Record that a member was told by phone.

    Example: `coupling-fsm phoned "Alfa Energy" --note "Their night desk" -c config.yaml`
    """
    with options.blame(), wiring.command_line(config) as desk:
        with desk.reading() as snapshot:
            found = desk.previewer.participants.current.named(member)
            call = call_to(snapshot, desk.previewer.participants.current, found)
        zone = snapshot.rulebooks.zone
        if not message and len(call.lacks) != 1:
            lacks = ", ".join(each.issued.in_words(zone) for each in call.lacks)
            cause = f"{found.name} " + (f"lacks {lacks}" if lacks else "is not on the call list")
            fix = "Give the number of each that it was told. Nothing is recorded yet."
            raise Mistake(cause, fix, at=("message",))
        numbers, actor = message or [call.lacks[0].issued.number], options.operator_from(operator)
        with desk.transaction() as transaction:
            told = note_a_call(transaction, found, numbers, actor, note)
    say(f"Recorded: {found.name} was told of {', '.join(each.in_words(zone) for each in told)}.")


def confirm_list(
    config: options.ConfigFile, operator: options.Operator = None, yes: options.Yes = False
) -> None:
    """Use a participant list that drops many addresses.

    Example: `coupling-fsm confirm-list -c config.yaml`
    """
    with options.blame(), wiring.command_line(config) as desk:
        desk.config.require_participants()
        if not (waiting := desk.previewer.participants.unconfirmed):
            say("The list in the file needs no confirmation.")
            raise Exit(1)
        say(f"The list in the file {waiting.change}: {some_of(waiting.dropped, most=20)}.")
        if sys.stdin.isatty() and not yes:
            confirm("Use it?", abort=True)
        with desk.transaction() as transaction:
            desk.previewer.participants.confirm(
                transaction, waiting.digest, options.operator_from(operator)
            )
    say("It is confirmed. A running service uses it within a second or two.")


def forget(
    address: Annotated[str, Argument(metavar="ADDRESS", help="One that has left the list.")],
    config: options.ConfigFile,
    reason: options.Reason = "",
    operator: options.Operator = None,
    yes: options.Yes = False,
) -> None:
    """Erase a former recipient from the database, for good.

    Its name and phone go too, if they are no one else's. The database's file is then written
    afresh, and the service waits for that, so choose a quiet hour.

    Example: `coupling-fsm forget ana@example.org --reason "She has asked" -c config.yaml`
    """
    if sys.stdin.isatty() and not yes:
        confirm(f"Erase {printable(address)}? That cannot be undone.", abort=True)
    with options.blame("ADDRESS"), wiring.command_line(config) as desk:
        count = desk.forget(address, options.operator_from(operator), reason)
    say(f"It is erased from {counted(count, 'row')}. Earlier backups and logs still have it.")


def _call_row(call: dict[str, Any]) -> list[str]:
    lacks = [f"{each['number']} {each['id']} ({each['about']})" for each in call["messages"]]
    tries = {d["to"]: d["reply"] or d["status"] for m in call["messages"] for d in m["deliveries"]}
    why = "; ".join(f"{address}: {reply}" for address, reply in tries.items())
    return [call["member"], ", ".join(call["phones"]) or "none known", ", ".join(lacks), why]


def _print_member(account: dict[str, Any]) -> None:

    def moment(instant: str | None) -> str:
        return instant[:19].replace("T", " ") if instant else ""

    say(account["member"], bold=True)
    say(f"Phone: {', '.join(account['phones']) or 'none known'}")
    if account["last_day"]:
        say(f"Last day: {account['last_day']}. It gets no mail after that.")
    say(f"Addresses: {', '.join(account['addresses']) or 'none: it has left the list'}\n")
    rows = []
    for each in account["messages"]:
        why, call = each["not_to_the_market"], each["told_by_phone"]
        name = f"{each['id']}, {not_sent(why)}" if why else each["id"]
        about = (each["number"], name, each["about"], moment(each["at"]))
        rows += [
            (*about, d["to"], d["status"], moment(d["at"]), d["reply"] or "")
            for d in each["deliveries"]
        ]
        if call:
            rows.append(
                (*about, "by phone", f"told by {call['by']}", moment(call["at"]), call["note"])
            )
    if not rows:
        say("It has been sent no message.")
        return
    older = account["older_messages"]
    note = f"The sessions' reports have {counted(older, 'older message')}." if older else ""
    print_table(["No.", "Message", "About", "Issued", "To", "Delivery", "At", "Answer"], rows, note)
