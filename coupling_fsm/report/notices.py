"""The notices that belong to no auction: their list, and the report on whom one has reached."""

from collections import Counter

from coupling_fsm.engine.effects import Received, ToldByPhone
from coupling_fsm.errors import Mistake, quoted, some_of
from coupling_fsm.market_time import iso, local
from coupling_fsm.members.directory import Directory
from coupling_fsm.report.account import Account, StreamView, common_parts
from coupling_fsm.service.queries import messages
from coupling_fsm.service.queries.snapshot import Snapshot
from coupling_fsm.store.mail import sent_mail
from coupling_fsm.store.mail.outbox import SENT
from coupling_fsm.store.sessions import history
from coupling_fsm.store.sessions.history import Record
from coupling_fsm.streams import DESK_STREAM
from coupling_fsm.wording.naming import Naming
from coupling_fsm.wording.titles import Titles


def all_notices(snapshot: Snapshot, titles: Titles) -> list[Account]:
    """The newest first."""
    issued, counts = (
        messages.of_stream(snapshot, DESK_STREAM),
        sent_mail.counts(snapshot.db, [DESK_STREAM]),
    )
    return [
        {
            "number": each.number,
            "at": iso(each.message.at, snapshot.rulebooks.zone),
            "title": titles.letters.title_of(each.message),
            "is_test": each.message.is_test,
            "is_corrected": bool(each.corrections_among(issued)),
            "not_to_the_market": messages.why_not_to_the_market(
                each.is_observed, snapshot.state.is_drill
            ),
            **{
                key: counts.get(each.number, Counter[str]())[key]
                for key in ("recipients", "reached", "failed")
            },
        }
        for each in reversed(issued)
    ]


def report_on_a_notice(
    snapshot: Snapshot, name: str, directory: Directory, titles: Titles
) -> Account:
    """With its corrections. `name` is its number, or `last`."""
    records, zone = history.records_of(snapshot.db, DESK_STREAM), snapshot.rulebooks.zone
    issued = messages.issued_in(records)
    found = issued[-1:] if name == "last" else [e for e in issued if str(e.number) == name]
    if not found:
        latest = some_of(str(each.number) for each in reversed(issued)) or "none"
        raise Mistake(
            f"there is no notice {quoted(name)}", f"The latest are: {latest}.", at=("notice",)
        )
    (notice,) = found
    numbers = {each.number for each in [notice, *notice.corrections_among(issued)]}
    day, mail = (
        local(notice.message.at, zone).date(),
        sent_mail.of_messages(snapshot.db, DESK_STREAM, numbers),
    )
    kept = [each for each in records if _is_about(each, numbers)]
    view = StreamView(DESK_STREAM, Naming(zone, day=day), kept, mail, snapshot.state.is_drill)
    tried = [row for row in view.deliveries if row.history_id == notice.number]
    tried = [] if notice.is_observed else tried  # Only the desk was sent it.
    members = {m.name for row in tried for m in directory.members_at(row.recipient)}
    reached = {m.name for r in tried if r.status == SENT for m in directory.members_at(r.recipient)}
    return {
        "notice": notice.number,
        "day": str(day),
        "title": titles.letters.title_of(notice.message),
        "is_test": notice.message.is_test,
        "members_reached": sorted(reached),
        "members_not_reached": sorted(members - reached),
        **common_parts(snapshot, view, directory, titles),
    }


def _is_about(record: Record, numbers: set[int]) -> bool:
    """A message is recorded just after the input that caused it."""
    match record.effect:
        case Received(type="desk.announced"):
            return record.id + 1 in numbers
        case ToldByPhone(number=number) | Received(fields={"number": number}):
            return number in numbers
    return record.id in numbers
