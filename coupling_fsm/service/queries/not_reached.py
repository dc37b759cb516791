"""Works out whom the market's mail has not reached: the call list, and the addresses behind it.

Nothing of this is stored. It follows from the deliveries, so it cannot fall out of step with them.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from coupling_fsm.engine.effects import ToldByPhone
from coupling_fsm.engine.reasons import Reason
from coupling_fsm.members.directory import Directory, Member, is_erased
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.messages import Issued
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.service.writing.status import SessionFault, blaming_session
from coupling_fsm.store.mail import sent_mail
from coupling_fsm.store.mail.outbox import REFUSED, SENT
from coupling_fsm.store.mail.sent_mail import Delivery
from coupling_fsm.store.sessions import history

LATE_AFTER = timedelta(minutes=1)
_LATE_AFTER_A_FAILURE = timedelta(seconds=10)
_FAILURES_COUNT_FOR = timedelta(days=3)
_A_BOUNCE_COMES_WITHIN = timedelta(minutes=10)


@dataclass(frozen=True)
class Lack:
    """A message that is still true and that none of a member's addresses has."""

    issued: Issued
    deliveries: list[Delivery]


@dataclass(frozen=True)
class Call:
    """A member to phone, and what to tell it."""

    member: Member
    lacks: list[Lack]


@dataclass(frozen=True)
class NotReached:
    """The call list, with the mail that is late and the addresses that do not work."""

    calls: list[Call] = field(default_factory=list)
    late: list[Delivery] = field(default_factory=list)
    failing: list[Delivery] = field(default_factory=list)


def not_reached(snapshot: Snapshot, directory: Directory) -> NotReached:
    db, now = snapshot.db, snapshot.real_now()
    failed = sent_mail.failed_since(db, now - _FAILURES_COUNT_FOR)
    late = sent_mail.late(db, now - LATE_AFTER, now - _LATE_AFTER_A_FAILURE)
    if not (troubled := failed + late):
        return NotReached()

    issued = messages.numbered(snapshot, {row.history_id for row in troubled})
    suspects: dict[Member, set[int]] = defaultdict(set)
    for row in troubled:
        for member in directory.members_at(row.recipient):
            suspects[member].add(row.history_id)
    oldest = issued[min(issued)]
    rows_of: dict[str, list[Delivery]] = defaultdict(list)
    addresses = {address for member in suspects for address in member.all_addresses}
    first_mail = sent_mail.first_mail_of(db, oldest.stream, oldest.number)
    for row in sent_mail.to_addresses(db, addresses, first_mail):
        rows_of[row.recipient].append(row)

    calls = _calls(snapshot, suspects, issued, rows_of)
    lacking = {(r.history_id, r.recipient) for c in calls for x in c.lacks for r in x.deliveries}
    failing = [
        row
        for row in failed
        if (row.history_id, row.recipient) in lacking
        or (_is_listed(directory, row) and not _works_again(row, rows_of[row.recipient], now))
    ]
    return NotReached(calls, late, failing)


def call_to(snapshot: Snapshot, directory: Directory, member: Member) -> Call:
    """One member's entry. If it is not on the call list, it lacks nothing."""
    calls = not_reached(snapshot, directory).calls
    return next((each for each in calls if each.member == member), Call(member, []))


def _calls(
    snapshot: Snapshot,
    suspects: dict[Member, set[int]],
    issued: dict[int, Issued],
    rows_of: dict[str, list[Delivery]],
) -> list[Call]:
    to_tell = {number for number, each in issued.items() if _is_to_be_told(snapshot, each)}
    told = {
        (call.number, call.member.casefold())
        for stream in {issued[number].stream for number in to_tell}
        for record in history.records_of(snapshot.db, stream, "phoned")
        if isinstance(call := record.effect, ToldByPhone)
    }
    calls = []
    for member, numbers in sorted(suspects.items(), key=lambda each: each[0].name.casefold()):
        own = sent_mail.that_count(row for each in member.all_addresses for row in rows_of[each])
        lacks = [
            Lack(issued[number], rows)
            for number in sorted(numbers & to_tell)
            for rows in [[row for row in own if row.history_id == number]]
            if not any(row.status == SENT for row in rows)
            and (number, member.name.casefold()) not in told
        ]
        if lacks and not is_erased(member.name):
            calls.append(Call(member, lacks))
    return calls


def _is_to_be_told(snapshot: Snapshot, issued: Issued) -> bool:
    if issued.is_observed:
        return False
    try:
        with blaming_session(issued.stream):
            return not isinstance(messages.as_it_stands(snapshot, issued), Reason)
    except SessionFault:  # One session's error must not hide the whole list.
        return True


def _is_listed(directory: Directory, row: Delivery) -> bool:
    return any(row.recipient in each.addresses for each in directory.members_at(row.recipient))


def _works_again(failed: Delivery, rows: list[Delivery], now: datetime) -> bool:
    """After a bounce, a later mail proves nothing until it has had time to come back too."""
    return any(
        row.status == SENT
        and row.outbox_id > failed.outbox_id
        and (
            failed.status == REFUSED
            or row.history_id == failed.history_id
            or now - (row.tried_at or now) > _A_BOUNCE_COMES_WITHIN
        )
        for row in rows
    )
