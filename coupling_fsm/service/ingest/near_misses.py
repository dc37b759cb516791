"""Raises a doubt as a step comes due, if anything shows that what it wants may have been tried."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta

from coupling_fsm.config.feeds import as_they_are_sent, likeliest_to_send
from coupling_fsm.config.partners import Partner
from coupling_fsm.engine import Due
from coupling_fsm.engine.effects import Received
from coupling_fsm.errors import some_of
from coupling_fsm.inputs import DoubtRaised, Event
from coupling_fsm.inputs.event_names import name_of, names_giving, owed_by
from coupling_fsm.service.writing.status import NodeStatus
from coupling_fsm.service.writing.transaction import SERVICE, Transaction
from coupling_fsm.store.sessions import SessionRecord, history, journal
from coupling_fsm.streams import SessionStream

_A_DAY = timedelta(days=1)

Finding = tuple[DoubtRaised, str | None]
"""A doubt, with the id under which a session gets it only once, so that a dismissal lasts."""


def raise_doubts(
    status: NodeStatus, transaction: Transaction, stored: SessionRecord, due: Due
) -> None:
    partners = transaction.settings.partners
    wanted = [e for name in due.wanted for e in as_they_are_sent(partners, stored.auction, name)]
    for partner in partners:
        for doubt, once in (
            *_lying_files(status, transaction, stored, partner),
            *_for_another_day(transaction, stored, partner, wanted),
            *_never_reported(transaction, stored, partner, wanted),
        ):
            _raise(transaction, stored, due, doubt, once and f"{stored.stream} {once}")


def _raise(
    transaction: Transaction, stored: SessionRecord, due: Due, doubt: DoubtRaised, id_: str | None
) -> None:
    is_known = id_ and journal.body_of(transaction.db, SERVICE.actor, id_) is not None
    if not (is_known or transaction.try_input(stored, doubt, due.at).ignored_because):
        origin = replace(SERVICE, webhook_id=id_, body=b"" if id_ else None)
        transaction.apply_input(stored, doubt, origin, due.at)


def _lying_files(
    status: NodeStatus, transaction: Transaction, stored: SessionRecord, partner: Partner
) -> Iterator[Finding]:
    """`heartbeats.py` ends this doubt once the files have counted, or are gone."""
    if not (names := status.lying_files.get(partner.name)):
        return
    now = transaction.clock.real_now.timestamp()
    transaction.change_state(heard={**transaction.state.heard, partner.files_name: now})
    listed = some_of((name[:100] for name in names), most=3)
    doubt = DoubtRaised(
        partner=partner.files_name,
        events=tuple(partner.events_in(stored.auction)),
        cause=f"The folder of {partner.known_as} has files that have not counted: {listed}.",
        fix=f"They are unfinished, unreadable or still to be read. {partner.how_to_reach}",
        is_silence=True,
    )
    yield doubt, None


def _for_another_day(
    transaction: Transaction, stored: SessionRecord, partner: Partner, wanted: list[str]
) -> Iterator[Finding]:
    allowed, found = partner.events_in(stored.auction), defaultdict(list)
    for name in (each for each in wanted if each in allowed):
        giving = names_giving(stored.auction, name)
        for day, report in (e for each in giving for e in _strays(transaction, stored, each)):
            if report.actor == f"partner {partner.name}":
                found[day].append((report.at, name))
    for day, reports in found.items():
        names = tuple(dict.fromkeys(name for _, name in reports))
        doubt = DoubtRaised(
            partner=partner.name,
            events=names,
            cause=f"{partner.known_as} has reported {some_of(names)} for {day}, and not this day.",
            fix=f"{partner.how_to_reach} If they meant this day, void it for the other.",
        )
        yield doubt, f"{partner.name} for {day} at {max(reports)[0].isoformat()}"


def _strays(
    transaction: Transaction, stored: SessionRecord, name: str
) -> Iterator[tuple[date, Received]]:
    """The reports for the day before or after, since the day before had its own."""

    def reports_for(day: date) -> list[Received]:
        received = history.inputs_of(transaction.db, SessionStream(stored.session.auction, day))
        alike = (each for each in received if each.type == name.partition(" ")[0])
        return [e for e in alike if name_of(stored.auction, Event.of(e.type, **e.fields)) == name]

    before, after = stored.session.delivery_day - _A_DAY, stored.session.delivery_day + _A_DAY
    earlier = reports_for(before)
    own = next((each for each in earlier if not each.ignored_because), None)
    if own:
        yield from ((before, each) for each in earlier[earlier.index(own) + 1 :])
    else:
        over = transaction.rulebooks.timetable(stored.session.auction, before).last_deadline
        yield from ((before, each) for each in earlier if each.at > over)
    yield from ((after, each) for each in reports_for(after) if not own or each.at >= own.at)


def _never_reported(
    transaction: Transaction, stored: SessionRecord, partner: Partner, wanted: list[str]
) -> Iterator[Finding]:
    """Silence proves nothing of a feed that has never worked. A drill has no past to go by."""
    auction, partners = stored.auction, transaction.settings.partners
    awaited = () if transaction.state.is_drill else auction.procedures
    giving = (
        name
        for procedure in awaited
        for thing in auction.owed[procedure]
        for name in owed_by(auction, procedure, thing)
    )
    for kind in dict.fromkeys(name.partition(" ")[0] for name in giving):
        names = tuple(
            name
            for name in wanted
            if name.partition(" ")[0] == kind
            and likeliest_to_send(partners, auction, name)[:1] == [partner]
            and not journal.has_been_reported(transaction.db, auction, name)
        )
        if names:
            doubt = DoubtRaised(
                partner=partner.name,
                events=names,
                cause=f"{partner.known_as} may send {some_of(names)}, but no partner ever has.",
                fix=f"Its feed may not be connected yet. {partner.how_to_reach}",
            )
            yield doubt, f"{partner.name} has never sent {kind}"
