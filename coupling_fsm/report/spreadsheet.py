"""Writes CSV in which no cell is a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

from coupling_fsm.errors import printable
from coupling_fsm.report.account import Account, not_sent

# Also after a semicolon, where a spreadsheet with European settings would start a new cell.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")


def as_csv(account: Account) -> str:
    return table(["at", "kind", "text", "recipient", "status", "member"], _rows(account))


def table(header: Sequence[str], rows: Iterable[Sequence[str | None]]) -> str:
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(header)
    for row in rows:
        cells = [_FORMULA.sub(r"\1'", printable(cell or "")) for cell in row]
        writer.writerow(cells + [""] * (len(header) - len(cells)))
    return "\N{BYTE ORDER MARK}" + output.getvalue()  # Or Excel would not read it as UTF-8.


def _rows(account: Account) -> Iterator[list[str | None]]:
    if account["drill"]:
        yield [account["written_at"], "drill", "This was a DRILL, and not the real market."]
    if explanation := account["explanation"]:
        for part in ("cause", "impact", "remedy", "remit_reference"):
            yield [explanation["at"], f"desk's {part.replace('_', ' ')}", explanation[part]]
    for line in account["timeline"]:
        yield [line["at"], line["kind"], line["text"]]
    for delay in account.get("delays", ()):
        late = f"{delay['late_seconds']} s late" if delay["late_seconds"] else "on time"
        yield [
            delay["normal_time"],
            "delay",
            delay["event"],
            None,
            late if delay["came_at"] else "has not come",
        ]
    for message in account["messages"]:
        yield [message["at"], "cause", f"{message['id']}: {', '.join(message['because'])}"]
        for letter in message["texts"]:
            yield [
                message["at"],
                "text",
                " ".join(f"{letter['subject']}: {letter['text']}".split()),
            ]
        why = message["not_to_the_market"]
        name = f"{message['id']}, {not_sent(why)}" if why else message["id"]
        tries = [*message["other_tries"], *message["recipients"]]
        for each in sorted(tries, key=lambda each: each["to"]):
            # The time is that of the answer. The message's own would say that it came in time.
            text = f"{name}: {each['reply'] or 'not tried yet'}"
            yield [each["at"], "delivery", text, each["to"], each["status"], each["member"]]
