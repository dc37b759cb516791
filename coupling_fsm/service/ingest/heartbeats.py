"""Raises a doubt while a partner's heartbeat is not heard, or its folder cannot be read."""

from datetime import UTC, datetime

from coupling_fsm.config.partners import Partner
from coupling_fsm.engine.session import Session
from coupling_fsm.inputs import DoubtRaised, PartnerHeard
from coupling_fsm.service.writing.sessions import for_each_running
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
                since = datetime.fromtimestamp(heard[name] + limit, UTC)
                cause = f"{partner.known_as} has not been heard for {limit:g} s."
                fix = f"{partner.how_to_reach} Their system, or the way from it to us, may be down."
                self._doubt(transaction, partner, _silence(name, cause, fix), since)
            elif now - last > limit or name not in before:
                _hear_again(transaction, name)
        heard |= self._check_folders(transaction) | self._check_files(transaction)
        # A folder can be read again, or the config no longer asks for a heartbeat.
        at_once = [partner.files_name for partner in transaction.settings.partners]
        for name in before.keys() - heard.keys():
            _hear_again(transaction, name, has_a_grace=name not in at_once)
        transaction.change_state(heard=heard)

    def _check_folders(self, transaction: Transaction) -> dict[str, float]:
        """When each folder that is in doubt last failed. One node that cannot read it is enough."""
        clock, failed_at = transaction.clock, {}
        now = clock.real_now.timestamp()
        for partner in (each for each in transaction.settings.partners if each.folder):
            name = partner.folder_name
            last = transaction.state.heard.get(name, 0)
            if unread := self._status.unread_folders.get(partner.name):
                cause = f"The folder of {partner.known_as} cannot be read: {unread.reason}."
                fix = f"Call the administrator. {partner.how_to_reach}"
                since = clock.reading.real_at(unread.since)
                self._doubt(transaction, partner, _silence(name, cause, fix), since)
                failed_at[name] = now
            elif 0 <= now - last < self._status.timing.presence_limit:
                failed_at[name] = last
        return failed_at

    def _check_files(self, transaction: Transaction) -> dict[str, float]:
        """The doubts about files that stand, as far as this node has looked."""
        heard, lying = transaction.state.heard, self._status.lying_files
        return {
            each.files_name: heard[each.files_name]
            for each in transaction.settings.partners
            if each.folder and each.files_name in heard and lying.get(each.name) != []
        }

    def _doubt(
        self, transaction: Transaction, partner: Partner, why: DoubtRaised, since: datetime
    ) -> None:
        known, unaffected = self._unaffected.get(why.partner, []), []
        for stored in sessions.under_watch(transaction.db, transaction.now):
            silence = stored.session.silence_of(why.partner)
            if stored.failed_at or (silence and not silence.ends_at):
                continue
            doubt = why.model_copy(update={"events": tuple(partner.events_in(stored.auction))})
            if stored.session in known or transaction.try_input(stored, doubt).ignored_because:
                unaffected.append(stored.session)
            else:
                at = max(transaction.state.market_time(since), stored.times.watch_from)
                transaction.apply_input(stored, doubt, at=min(at, transaction.now))
        self._unaffected[why.partner] = unaffected


def _silence(name: str, cause: str, fix: str) -> DoubtRaised:
    return DoubtRaised(partner=name, events=(), cause=cause, fix=fix, is_silence=True)


def _hear_again(transaction: Transaction, name: str, *, has_a_grace: bool = True) -> None:
    def hear(stored: SessionRecord) -> None:
        if (silence := stored.session.silence_of(name)) and not silence.ends_at:
            grace = transaction.settings.grace_seconds if has_a_grace else 0
            transaction.apply_input(stored, PartnerHeard(partner=name, grace_seconds=grace))

    for_each_running(transaction, hear)
