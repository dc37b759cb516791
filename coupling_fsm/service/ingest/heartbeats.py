"""Raises a doubt while a partner that has promised a heartbeat is not heard."""

from datetime import UTC, datetime

from coupling_fsm.config.partners import Partner
from coupling_fsm.engine.session import Session
from coupling_fsm.rulebook.inputs import DoubtRaised, PartnerHeard
from coupling_fsm.service.writing.isolation import for_each_running
from coupling_fsm.service.writing.status import NodeStatus
from coupling_fsm.service.writing.transaction import Transaction
from coupling_fsm.store import sessions
from coupling_fsm.store.sessions import SessionRecord


class Heartbeats:
    """Shares whom this node has heard with the other nodes, and acts on what all have heard."""

    def __init__(self, status: NodeStatus) -> None:
        self._status = status
        self._unaffected: dict[str, list[Session]] = {}
        """By silent partner, the sessions in which its silence was last found to change nothing."""

    def check(self, transaction: Transaction) -> None:
        before, clock = transaction.state.heard, transaction.clock
        now, heard = clock.real_now.timestamp(), {}
        for partner in transaction.settings.partners:
            if not partner.heartbeat_seconds:
                continue
            name, limit = partner.name, 2 * partner.heartbeat_seconds
            heard[name] = last = min(before.get(name, now), now)
            if here := self._status.heard.get(name):
                heard[name] = max(last, clock.reading.real_at(here).timestamp())
            if now - heard[name] > limit:
                self._doubt(transaction, partner, datetime.fromtimestamp(heard[name] + limit, UTC))
            elif now - last > limit or name not in before:
                _hear_again(transaction, name)
        for name in before.keys() - heard.keys():  # The config asks for its heartbeat no longer.
            _hear_again(transaction, name)
        transaction.change_state(heard=heard)

    def _doubt(self, transaction: Transaction, partner: Partner, since: datetime) -> None:
        known, unaffected = self._unaffected.get(partner.name, []), []
        for stored in sessions.under_watch(transaction.work, transaction.now):
            silence = stored.session.silence_of(partner.name)
            if stored.failed_at or (silence and not silence.ends_at):
                continue
            doubt = _doubt_in(stored, partner)
            if stored.session in known or transaction.try_input(stored, doubt).ignored_because:
                unaffected.append(stored.session)
            else:
                at = max(transaction.state.market_time(since), stored.times.watch_from)
                transaction.apply_input(stored, doubt, at=min(at, transaction.now))
        self._unaffected[partner.name] = unaffected


def _doubt_in(stored: SessionRecord, partner: Partner) -> DoubtRaised:
    assert partner.heartbeat_seconds, "only then is it missed"
    return DoubtRaised(
        partner=partner.name,
        events=tuple(partner.events_in(stored.auction)),
        cause=f"{partner.known_as} has not been heard for {2 * partner.heartbeat_seconds:g} s.",
        fix=f"{partner.how_to_reach} Their system, or the way from it to us, may be down.",
        is_silence=True,
    )


def _hear_again(transaction: Transaction, name: str) -> None:
    def hear(stored: SessionRecord) -> None:
        if (silence := stored.session.silence_of(name)) and not silence.ends_at:
            grace = transaction.settings.grace_seconds
            transaction.apply_input(stored, PartnerHeard(partner=name, grace_seconds=grace))

    for_each_running(transaction, hear)
