"""Everyone for whom a message failed or was late, with how that ended."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from coupling_fsm.engine.effects import ToldByPhone
from coupling_fsm.errors import some_of
from coupling_fsm.market_time import clock_face
from coupling_fsm.members.directory import Directory
from coupling_fsm.service.queries.not_reached import LATE_AFTER
from coupling_fsm.store.mail.outbox import FAILED, PENDING, SENT, WITHDRAWN
from coupling_fsm.store.mail.sent_mail import Delivery, that_count


class Failure(NamedTuple):
    """One address's delivery that counts, with what went wrong first and how it ended."""

    delivery: Delivery
    reply: str | None
    in_the_end: str


def failures(
    tries: Sequence[Delivery],
    directory: Directory,
    calls: Sequence[ToldByPhone],
    real_now: datetime,
    zone: str,
) -> list[Failure]:
    """`tries` are all those of one message."""
    by_address: dict[str, list[Delivery]] = defaultdict(list)
    for row in tries:
        by_address[row.recipient].append(row)
    reached, found = {row.recipient for row in tries if row.status == SENT}, []
    for last in that_count(tries):
        own = by_address[last.recipient]
        ended_at = last.tried_at if last.status == SENT and last.tried_at else real_now
        is_late = last.status in (SENT, PENDING) and ended_at - own[0].queued_at >= LATE_AFTER
        failed = [row for row in own if row.status in FAILED or row.attempts > (row.status == SENT)]
        if failed or is_late or last.status == WITHDRAWN:
            ending = _ending(last, reached, directory, calls, zone)
            found.append(Failure(last, [*failed, last][0].reply, ending))
    return found


def _ending(
    last: Delivery, reached: set[str], directory: Directory, calls: Sequence[ToldByPhone], zone: str
) -> str:
    members = directory.members_at(last.recipient)
    names = {each.name.casefold() for each in members}
    its_calls = (c for c in calls if c.number == last.history_id and c.member.casefold() in names)
    others = [a for each in members for a in each.all_addresses if a in reached]
    if last.status == SENT:
        ending = "sent"
    elif others:
        ending = f"reached at {some_of(others)}"
    elif last.is_replaced:
        ending = "sent again to a corrected address"
    else:
        ending = f"never sent, since {last.reply}" if last.status == WITHDRAWN else last.status
    phoned = next((f"told by phone at {clock_face(each.at, zone)}" for each in its_calls), None)
    return "; ".join(filter(None, [ending, phoned]))
