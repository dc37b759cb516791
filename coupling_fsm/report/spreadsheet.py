"""An account as CSV in which no cell is a formula."""

import csv
import io
import re
from collections.abc import Iterator

from coupling_fsm.errors import printable
from coupling_fsm.report.account import Account

# Also after a semicolon, where a spreadsheet with European settings would start a new cell.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])")


def as_csv(account: Account) -> str:
    output = io.StringIO()
    writer = csv.writer(output)
    writer.writerow(["at", "kind", "text", "recipient", "status"])
    for row in _rows(account):
        writer.writerow(_FORMULA.sub(r"\1'", printable(cell or "")) for cell in row)
    return "\N{BYTE ORDER MARK}" + output.getvalue()  # Or Excel would not read it as UTF-8.


def _rows(account: Account) -> Iterator[list[str | None]]:
    for line in account["timeline"]:
        yield [line["at"], line["kind"], line["text"], None, None]
    for delay in account["delays"]:
        late = f"{delay['late_seconds']} s late" if delay["late_seconds"] else "on time"
        yield [
            delay["normal_time"],
            "delay",
            delay["event"],
            None,
            late if delay["came_at"] else "has not come",
        ]
    for message in account["messages"]:
        yield [
            message["at"],
            "cause",
            f"{message['id']}: {', '.join(message['because'])}",
            None,
            None,
        ]
        for each in message["recipients"]:
            text = f"{message['id']}: {each['reply'] or 'not tried yet'}"
            yield [message["at"], "delivery", text, each["to"], each["status"]]
