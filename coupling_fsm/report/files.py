"""A report as a file: CSV in which no cell is a formula, or a scenario that replays the session."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from itertools import chain
from typing import Any

import yaml

from coupling_fsm.errors import InputError, Mistake, printable
from coupling_fsm.inputs.parsing import keys_of
from coupling_fsm.market_time import iso
from coupling_fsm.report.account import Account, not_sent, taken_back, view_of
from coupling_fsm.rulebook.loading import load_named
from coupling_fsm.rulebook.model import Auction, Rulebook
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.sessions import journal

# Also after a semicolon or a line break, where European settings would start a new cell.
_FORMULA = re.compile(r"(^|;)(?=[\s\"]*[=+\-@])", re.MULTILINE)
_EXPECTED = ("outcome", "held", "expired", "messages", "windows", "shadow_auctions", "ignored")


def as_csv(account: Account) -> str:
    return table(["at", "kind", "text", "recipient", "status", "member"], _rows(account))


def table(header: Sequence[str], rows: Iterable[Sequence[str | int | None]]) -> str:
    output = io.StringIO()
    writer = csv.writer(output)
    for row in chain([header], rows):
        cells = [_as_text(cell) if isinstance(cell, str) else cell for cell in row]
        writer.writerow(cells + [""] * (len(header) - len(cells)))
    return "\N{BYTE ORDER MARK}" + output.getvalue()  # Or Excel would not read it as UTF-8.


def _as_text(cell: str) -> str:
    return _FORMULA.sub(r"\1'", "\n".join(map(printable, cell.splitlines())))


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
            late if delay["came_at"] else delay["by_exception"] or "has not come",
        ]
    for message in account["messages"]:
        yield [message["at"], "cause", f"{message['id']}: {', '.join(message['because'])}"]
        for letter in message["texts"]:
            yield [message["at"], "text", f"{letter['subject']}\n{letter['text'].strip()}"]
        for how in taken_back(message):
            yield [message["at"], "taken back", f"{message['id']}: {how}"]
        why = message["not_to_the_market"]
        name = f"{message['id']}, {not_sent(why)}" if why else message["id"]
        tries = [*message["other_tries"], *message["recipients"]]
        for each in sorted(tries, key=lambda each: each["to"]):
            # The time is that of the answer. The message's own would say that it came in time.
            text = f"{name}: {each['reply'] or 'not tried yet'}"
            yield [each["at"], "delivery", text, each["to"], each["status"], each["member"]]


def as_scenario(snapshot: Snapshot, auction: str, day: date | None) -> str:
    view = view_of(snapshot, stored := snapshot.session(auction, day))
    zone, trace = view.zone, view.trace
    scenario: dict[str, Any] = {
        "title": f"{stored.stream} as it ran{' in a drill' if view.is_drill else ''}",
        "rulebook": stored.rulebook.name,
        "auction": trace["auction"],
        "delivery_day": trace["delivery_day"],
        # The session has got no further, so neither may its replay.
        "until": iso(max(stored.session.clock, stored.times.call_opens), zone),
        "events": [
            _event(entry, stored.auction) for entry in journal.entries(snapshot.db, stored.stream)
        ],
        "expect": {key: trace[key] for key in _EXPECTED},
    }
    if not _is_as_shipped(stored.rulebook):
        scenario["rulebook_files"] = json.loads(stored.rulebook.content)
    remarks = "".join(
        f"# {each['id']} at {each['at']} was {not_sent(each['because'])}.\n"
        for each in trace["not_to_the_market"]
    )
    return remarks + yaml.safe_dump(
        scenario, sort_keys=False, default_flow_style=None, allow_unicode=True, width=math.inf
    )


def _event(entry: journal.Entry, auction: Auction) -> dict[str, Any]:
    given = entry.input
    why = "note" if "reason" in keys_of(auction, given.type) else "reason"
    remarks = {"by": entry.origin.actor, why: entry.origin.reason}
    stamp = {"at": iso(entry.at, auction.zone), "type": given.type}
    return stamp | given.given_fields() | {name: value for name, value in remarks.items() if value}


def _is_as_shipped(rulebook: Rulebook) -> bool:
    with suppress(Mistake, InputError):
        return load_named(rulebook.name, None).digest == rulebook.digest
    return False
