"""The accounts by member: what one was sent, and the call list."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from coupling_fsm.engine.effects import ToldByPhone
from coupling_fsm.market_time import iso
from coupling_fsm.members.directory import Member
from coupling_fsm.report import files
from coupling_fsm.report.account import Account
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.messages import Issued
from coupling_fsm.service.queries.not_reached import Call
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.mail import sent_mail
from coupling_fsm.store.mail.outbox import SENT
from coupling_fsm.store.mail.sent_mail import Delivery
from coupling_fsm.store.sessions import history
from coupling_fsm.wording.titles import Titles

MOST_MESSAGES = 100
_HEADER = (
    "member",
    "phone",
    "number",
    "message",
    "session",
    "issued",
    "address",
    "status",
    "reply",
)


def contact_of(member: Member) -> Account:
    return {
        "member": member.name,
        "phones": member.phones,
        "addresses": member.addresses,
        "former_addresses": member.former_addresses,
        "last_day": member.last_day and str(member.last_day),
    }


def sent_to(snapshot: Snapshot, member: Member, titles: Titles) -> Account:
    """A member's latest messages, newest first, with every try at each of its addresses."""
    rows: dict[int, list[Delivery]] = defaultdict(list)
    for row in sent_mail.to_addresses(snapshot.db, member.all_addresses):
        rows[row.history_id].append(row)
    issued = messages.numbered(snapshot, set(sorted(rows)[-MOST_MESSAGES:]))
    titled = _titled(titles, issued.values())
    calls = {
        call.number: {
            "at": iso(call.at, snapshot.rulebooks.zone),
            "by": call.actor,
            "note": call.note,
        }
        for stream in {each.stream for each in issued.values()}
        for record in history.records_of(snapshot.db, stream, "phoned")
        if isinstance(call := record.effect, ToldByPhone)
        and call.member.casefold() == member.name.casefold()
    }
    return contact_of(member) | {
        "messages": [
            _message(snapshot, issued[number], rows[number], titled[number])
            | {"told_by_phone": calls.get(number)}
            for number in sorted(issued, reverse=True)
        ],
        "older_messages": len(rows) - len(issued),
    }


def call_list(snapshot: Snapshot, calls: Sequence[Call], titles: Titles) -> list[Account]:
    titled = _titled(titles, (lack.issued for call in calls for lack in call.lacks))
    return [
        contact_of(call.member)
        | {
            "messages": [
                _message(snapshot, lack.issued, lack.deliveries, titled[lack.issued.number])
                for lack in call.lacks
            ]
        }
        for call in calls
    ]


def call_list_as_csv(calls: list[Account]) -> str:
    return files.table(_HEADER, _rows(calls))


def _titled(titles: Titles, issued: Iterable[Issued]) -> dict[int, str]:
    """By number, so that a message which thousands lack is worded once."""
    unique = {each.number: each.message for each in issued}
    return {number: titles.letters.title_of(message) for number, message in unique.items()}


def _message(snapshot: Snapshot, issued: Issued, rows: list[Delivery], title: str) -> Account:
    zone = snapshot.rulebooks.zone
    why = messages.why_not_to_the_market(issued.is_observed, snapshot.state.is_drill)
    return {
        "number": issued.number,
        "id": issued.message.id,
        "title": title,
        "about": str(issued.stream),
        "at": iso(issued.message.at, zone),
        "not_to_the_market": why,
        "is_reached": any(row.status == SENT for row in rows),
        "deliveries": [
            {"to": row.recipient, "status": row.status, "attempts": row.attempts}
            | {"at": row.answered_at and iso(row.answered_at, zone), "reply": row.reply}
            for row in rows
        ],
    }


def _rows(calls: list[Account]) -> Iterator[list[Any]]:
    for call in calls:
        for message in call["messages"]:
            name = f"[DRILL] {message['id']}" if message["not_to_the_market"] else message["id"]
            about = [str(message["number"]), name, message["about"], message["at"]]
            for each in message["deliveries"]:
                tried = [each["to"], each["status"], each["reply"]]
                yield [call["member"], ", ".join(call["phones"]), *about, *tried]
